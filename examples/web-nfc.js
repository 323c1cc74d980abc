// Answers each text with a text of its own, using the Web NFC API as a browser has it.
import { NDEFReader } from "llcpd/client";

const reader = new NDEFReader();
await reader.scan({ recordType: "text" });
reader.onreading = async ({ message }) => {
  const record = message.records.find(({ recordType }) => recordType === "text");
  const text = new TextDecoder(record.encoding ?? "utf-8").decode(record.data);
  await reader.write(`You said: ${text}`, { target: "peer" }).catch((error) => console.error(error.message));
};
