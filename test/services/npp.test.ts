import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bytes, hex, u32 } from "../../src/base/bytes.ts";
import { DecodeError, tryDecode } from "../../src/base/errors.ts";
import { beam } from "../../src/services/beam.ts";
import { encodePush, NppParser } from "../../src/services/npp/npp-message.ts";
import { nppServer } from "../../src/services/npp/npp-server.ts";
import { buffer, cut, mutated, sizes, upTo } from "../support/arbitrary.ts";
import { textMessage } from "../support/messages.ts";
import { h, scriptedPeer, watch } from "../support/script.ts";
import { unitsOver } from "../support/units.ts";

const [ONE, TWO] = [textMessage("one"), textMessage("two")];
const entry = (action: number, data: Buffer) => bytes(action, u32(data.length), data);
const push = (version: number, ...entries: Buffer[]) => bytes(version, u32(entries.length), ...entries);
const NAME = Buffer.from("com.android.npp");

describe("the parser", () => {
  test("finds the first entry with action 01 however the push is cut", () => {
    const entries = fc.array(fc.tuple(upTo(3), buffer(50)), { maxLength: 4 });
    fc.assert(
      fc.property(entries, sizes, (entries, sizes) => {
        const parser = new NppParser(50);
        const found = cut(push(1, ...entries.map(([action, data]) => entry(action, data))), sizes).flatMap(
          (piece) => parser.push(piece) ?? [],
        );
        expect(found).toEqual(
          entries
            .filter(([action]) => action === 1)
            .slice(0, 1)
            .map(([, data]) => data),
        );
      }),
    );
  });

  test("gives a message within the limit, nothing, or a DecodeError for any bytes", () => {
    fc.assert(
      fc.property(mutated(buffer(60).map(encodePush)), (data) => {
        const result = tryDecode(() => new NppParser(50).push(data));
        expect(result instanceof DecodeError || (result?.length ?? 0) <= 50).toBe(true);
      }),
    );
  });
});

describe("the server", () => {
  test.each([
    ["one entry", push(1, entry(1, ONE)), [ONE]],
    ["a higher minor version", push(0x0f, entry(1, ONE)), [ONE]],
    ["an unknown action first", push(1, entry(2, TWO), entry(1, ONE)), [ONE]],
    ["a second immediate entry", push(1, entry(1, ONE), entry(1, TWO)), [ONE]],
    ["another major version", push(0x11, entry(1, ONE)), []],
    ["no entries", bytes(push(1), entry(1, ONE)), []],
    ["half a message", push(1, entry(1, ONE)).subarray(0, -1), []],
    ["broken NDEF framing", push(1, entry(1, ONE.subarray(1))), []],
    ["4 GB", hex("01 00000001 01 FFFFFFFF"), []],
    ["4 GB to skip", hex("01 00000001 02 FFFFFFFF 00"), []],
    ["nothing", bytes(), []],
  ])("with %s", async (_name, data, messages) => {
    const peer = await scriptedPeer([nppServer(1024)]);
    expect(await peer.say(h`0520 060F ${NAME}`)).toMatch(/^8190/);
    await unitsOver(peer, { dsap: 16, ssap: 32 }).send(data.toString("hex"));
    await peer.leave();
    expect(peer.delivered).toEqual(messages.map((ndef) => ({ via: "npp", ndef })));
    expect(peer.logs.filter((line) => line.startsWith("error"))).toEqual([]);
  });

  test("is found by service discovery", async () => {
    expect(await (await scriptedPeer([nppServer(1024)])).say(h`0641 0810 07 ${NAME}`)).toBe(h`0641 0902 07 10`);
  });
});

describe("Beam", () => {
  const LIMITS = { miu: 128, window: 1 };

  async function fallenBack() {
    const peer = await scriptedPeer([], { wks: 1 });
    const result = watch(beam(peer.context, ONE, LIMITS));
    expect(await peer.say("0000")).toBe("1120");
    expect(await peer.say("81C4 02")).toBe(h`0521 060F ${NAME}`);
    return { ...peer, result };
  }

  test("tries SNEP whatever WKS says, falls back to NPP, and pauses between the last acknowledgement and DISC", async () => {
    const { say, idle, result } = await fallenBack();
    expect([await say("8590"), await idle(500)]).toEqual([h`4321 00 ${encodePush(ONE)}`, []]);
    expect([await say("8750 01"), await idle(950), await idle(100)]).toEqual(["0000", [], ["4161"]]);
    await say("85D0 00");
    expect(result.value).toBe("npp");
  });

  test("does not begin the pause while the phone has yet to acknowledge", async () => {
    const { say, idle } = await fallenBack();
    await say("8590");
    expect([await say("8790 00"), await idle(3000)]).toEqual(["0000", []]);
    expect([await say("8750 01"), await idle(950), await idle(100)]).toEqual(["0000", [], ["4161"]]);
  });

  test.each(["disconnects", "leaves"])("ends the pause, as delivered, when the phone %s", async (how) => {
    const { say, leave, result } = await fallenBack();
    await say("8590");
    await say("8750 01");
    await (how === "leaves" ? leave() : say("8550"));
    expect(result.value).toBe("npp");
  });

  test("counts it as delivered when neard closes without acknowledging", async () => {
    const { say, idle, result } = await fallenBack();
    await say("8590");
    await say("8550");
    await idle(100);
    expect(result.value).toBe("npp");
  });

  test("says when the phone has neither", async () => {
    const { say, result } = await fallenBack();
    await say("85C1 02");
    expect(result.error).toMatchObject({ code: "NO_BEAM" });
  });

  test("asks again after a DM that says to retry later", async () => {
    const { say, idle, context } = await scriptedPeer([]);
    watch(beam(context, ONE, LIMITS));
    await say("0000");
    await say("81C4 20");
    expect(await idle(400)).toEqual(["1121"]);
  });
});
