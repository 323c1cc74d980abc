// Prints each URL and text that a phone sends. It reconnects by itself and misses nothing meanwhile.
import { Client } from "llcpd/client";

for await (const { seq, records } of new Client().messages()) {
  // JSON.stringify escapes any control characters in the phone's text.
  for (const { url, text, recordType } of records) console.log(seq, JSON.stringify(url ?? text ?? recordType));
}
