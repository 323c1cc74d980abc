import { snepPut } from "../../src/index.ts";
import { textMessage } from "./messages.ts";

/** A phone's script that puts "1", "2" and so on. Each is tried on one link only, so its outcome is known. */
export function countingPhone() {
  const acknowledged: string[] = [];
  let sent = 0;
  const script = async (context) => {
    for (const connection = await context.connect(4); ; ) {
      const text = String(++sent);
      await snepPut(connection, textMessage(text));
      acknowledged.push(text);
    }
  };
  return { script, acknowledged };
}
