// A service that greets whoever connects, and tells the subscribers who came.
// Run it with: llcpd run --service ./examples/greeter.js
import { encodeMessage } from "llcpd/ndef";

export default function greeter({ greeting = "Hello" }) {
  return {
    name: "urn:nfc:xsn:example.org:greeter",

    async onConnection(connection, context) {
      for await (const data of connection) {
        const name = data.toString();
        await context.deliver(encodeMessage([{ recordType: "text", text: name }]), { via: "greeter" });
        await connection.send(Buffer.from(`${greeting}, ${name}!`));
      }
    },
  };
}
