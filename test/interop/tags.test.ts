import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { EMPTY } from "../../src/base/bytes.ts";
import { Air } from "../../src/sim/air.ts";
import { TAGS, UdpBridge } from "../../src/sim/index.ts";
import { PacedClock } from "../../src/sim/paced-clock.ts";
import { KINDS } from "../../src/sim/tag-models/kinds.ts";
import { place } from "../../src/sim/tag-models/simulated-tag.ts";
import { Type2Tag } from "../../src/sim/tag-models/ultralight.ts";
import { TYPE_2_MODELS } from "../../src/sim/tag-models/ultralight-models.ts";
import { captured } from "../support/captures.ts";
import { libnfc } from "../support/libnfc.ts";
import { liveDaemon } from "../support/live.ts";
import { blobMessage, bytesOf, textMessage } from "../support/messages.ts";
import { facingNfcpy, nfcpyExample } from "../support/nfcpy.ts";
import { hasNfcpy, PYTHON, PYTHON_FOLDER, pythonEnv } from "../support/outside.ts";
import { until } from "../support/processes.ts";
import { ptyReader, TYPICAL_CHIP } from "../support/pty-reader.ts";
import { rig } from "../support/rig.ts";
import { sandbox } from "../support/sandbox.ts";
import { tagBench } from "../support/tag-bench.ts";

const [PUSHED, WRITTEN] = [blobMessage(600, 1), blobMessage(500, 2)];

test.skipIf(!hasNfcpy).each([
  ["auto", "A", { TAKE_PEERS_FOR_TAGS: "1" }],
  ["type3", "A", {}],
  ["type3", "F", {}],
  ["card", "A", {}],
])("nfcpy's tagtool reads and writes our tag with emulation = %s, as type %s", async (emulation, technology, env) => {
  const box = sandbox();
  const { device } = await facingNfcpy(box, "target", [
    "--emulate-tag",
    "--config",
    box.write("c.toml", `emulation = "${emulation}"`),
  ]);
  const tagtool = (...args: string[]) =>
    nfcpyExample(box, "tagtool.py", ["--device", device, "--technology", technology, ...args], env).exited;
  const push = box.client.push(PUSHED);
  await until(async () => (await box.client.status()).queued);
  // As with a phone, a touch that falls on the end of a listen fails, and the user touches again.
  await until(() => tagtool("dump", "-o", box.path("dumped")).then(() => statSync(box.path("dumped")).size > 0));
  expect([readFileSync(box.path("dumped")), (await push).via]).toEqual([PUSHED, "emulated-tag"]);
  await until(() =>
    tagtool("load", box.write("message", WRITTEN)).then(async () => (await box.client.status()).inbox.seq),
  );
  for await (const message of box.client.messages({ since: 0 })) {
    expect([message.via, bytesOf(message), (await box.client.status()).inbox.seq]).toEqual([
      "emulated-tag",
      WRITTEN,
      1,
    ]);
    break;
  }
});

test.skipIf(!hasNfcpy).each(["type2", "type2-blank", "type3", "type4a", "type4b"] as const)(
  "nfcpy reads what llcpd wrote to a %s tag",
  async (kind) => {
    const [tag, { sim, clock, hub }, box] = [TAGS[kind](), await rig(), sandbox()];
    const remove = sim.place(tag);
    await clock.run(hub.push({ message: { ndef: WRITTEN.toString("base64") }, target: "tag" }));
    remove();

    const air = new Air(new PacedClock(), Math.random);
    const bridge = await UdpBridge.open(air, "initiator", 0);
    onTestFinished(() => bridge.close());
    onTestFinished(place(air, tag));
    const { stderr } = await nfcpyExample(box, "tagtool.py", [
      "--device",
      `udp:127.0.0.1:${bridge.port}`,
      "dump",
      "-o",
      box.path("dumped"),
    ]).exited;
    expect(readFileSync(box.path("dumped")), stderr).toEqual(WRITTEN);
  },
);

test.skipIf(!hasNfcpy).each([
  ["ntag-i2c-plus-1k", "own", []],
  ["ntag215", "generic", []],
  // nfcpy's own way for an NTAG215 sets CFGLCK in the ACCESS byte, on purpose.
  ["ntag215", "own", [[4 * 132, 0x40]]],
] as const)(
  "nfcpy locks an %s that llcpd formatted in its %s way, and hits no configuration",
  async (chip, way, set) => {
    const tag = new Type2Tag(undefined, chip);
    const configuration = 16 + TYPE_2_MODELS[chip].userBytes + 4;
    expect(await (await tagBench()).write(tag, textMessage("a"))).toBe("written");
    const expected = Buffer.from(tag.memory);
    for (const [address, value] of set) expected[address] = value;
    const { path, sim } = await ptyReader(TYPICAL_CHIP);
    onTestFinished(sim.place(tag));
    const env = { ...pythonEnv, PN532_PORT: path };
    const { stdout, stderr } = await sandbox().start(PYTHON, [join(PYTHON_FOLDER, "lock_tag.py"), way], { env }).exited;
    expect([stdout, tag.memory[15], tag.ndef], stderr).toEqual(["True\n", 0x0f, textMessage("a")]);
    expect(tag.memory.subarray(configuration)).toEqual(expected.subarray(configuration));
  },
);

describe("libnfc", () => {
  test.each([[[]], [["-1"]]])(
    "llcpd reads nfc-emulate-forum-tag4 %j, running on a second simulated chip",
    async (flags) => {
      const { box, sim, client } = await liveDaemon();
      const { path } = await ptyReader({ ...TYPICAL_CHIP, air: sim.air });
      libnfc(box, "nfc-emulate-forum-tag4", path, flags);
      for await (const message of client.messages({ since: 0 })) {
        expect(message).toMatchObject({
          via: "tag",
          serialNumber: "08:00:b0:0b",
          ndef: captured("smart-poster")[0].toString("base64"),
        });
        break;
      }
    },
  );

  test.each([
    ["type2", "1", /SAK \(SEL_RES\): 00/],
    ["mifare-classic", "1", /SAK \(SEL_RES\): 08/],
    ["type4a", "1", /ATS: 75 {2}77 {2}80 {2}02/],
    ["type3", "2", /System Code \(SC\): 12 {2}fc/],
    ["type4b", "8", /PUPI: 5a {2}6b {2}7c {2}8d/],
  ] as const)("nfc-list finds a %s tag", async (kind, types, found) => {
    const { path, sim } = await ptyReader(TYPICAL_CHIP);
    onTestFinished(sim.place(KINDS[kind].make(KINDS[kind].first, EMPTY)));
    expect((await libnfc(sandbox(), "nfc-list", path, ["-t", types]).exited).stdout).toMatch(found);
  });
});
