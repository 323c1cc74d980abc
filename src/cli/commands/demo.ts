import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { LlcpdError } from "../../base/errors.ts";
import type { RecordInit } from "../../ndef/record.ts";
import { command } from "../command.ts";
import { clientOf } from "../daemon-client.ts";
import { describeMessage, describeRecords } from "../describe.ts";
import { print } from "../output.ts";

const SCENES: readonly [title: string, phone: string, record: RecordInit][] = [
  ["An Android 7 phone beams a URL by SNEP", "android-7", { recordType: "url", url: "https://example.org/hello" }],
  ["An Android 2.3 phone pushes a text by NPP", "android-2.3", { recordType: "text", text: "Hello from Gingerbread" }],
  [
    "An Android 4.0 phone beams 20 kB by SNEP, in many fragments",
    "android-4.0",
    { recordType: "mime", mediaType: "application/octet-stream", payload: Buffer.alloc(20_000, "llcpd") },
  ],
];

const CLOSING = `
That was all simulated. With a PN532 on a serial port:
  npx llcpd doctor --device /dev/serial0    check the wiring
  npx llcpd run --device /dev/serial0       run the daemon
  npx llcpd listen                          in another terminal, see what phones send
Without one, "npx llcpd run --device sim" and "npx llcpd tap hello" let you write subscribers.`;

export const demo = command({
  name: "demo",
  describe: "Show simulated phones pushing to a subscriber",
  options: {},
  async run() {
    const { startDaemon } = await import("../../daemon/daemon.ts");
    const folder = await mkdtemp(join(tmpdir(), "llcpd-demo-"));
    const socket = join(folder, "llcpd.sock");
    const daemon = await startDaemon({ device: "sim", socket, inbox: join(folder, "inbox") });
    const client = await clientOf({ socket });
    const messages = client.messages({ since: 0 });
    try {
      await print("The reader and the phones here are SIMULATED. The daemon, its socket and the subscriber are real.");
      for (const [title, phone, record] of SCENES) {
        await print("", `${title}. The subscriber gets:`);
        await client.tap({ records: [record] }, { phone });
        const next = await messages.next();
        if (next.done) throw new LlcpdError("DISCONNECTED", "the subscription ended");
        await print(...describeMessage(next.value));
      }
      await print("", "A program pushes a text back. The next phone gets:");
      const [, { received }] = await Promise.all([client.push("Hello, phone"), client.tap()]);
      await print(...received.flatMap(({ records }) => describeRecords(records)), ...CLOSING.split("\n"));
    } finally {
      await messages.return(undefined);
      await daemon.stop();
      await rm(folder, { recursive: true });
    }
  },
});
