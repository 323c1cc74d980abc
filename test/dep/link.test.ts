import { describe, expect, test } from "vitest";
import { EMPTY, hex } from "../../src/base/bytes.ts";
import { sleep } from "../../src/base/clock.ts";
import { RadioError } from "../../src/base/radio.ts";
import { activateAsInitiator } from "../../src/dep/initiator.ts";
import { activateAsTarget } from "../../src/dep/target.ts";
import { VirtualClock } from "../../src/sim/index.ts";
import { h } from "../support/script.ts";

const ID = "00".repeat(10);

/** A radio that hears `script` in order: hex, or a RadioError's code. After that there is silence. */
function scriptedRadio(script: string[], first = "") {
  const clock = new VirtualClock();
  const sent: string[] = [];
  const waits: number[] = [];
  const receive = async (timeoutMs: number) => {
    const next = script.shift() ?? "timeout";
    waits.push(Math.round(timeoutMs));
    await sleep(clock, next === "timeout" ? timeoutMs : 1);
    if (next === "timeout" || next === "damaged" || next === "lost") throw new RadioError(next, next);
    return hex(next);
  };
  const respond = async (data: Buffer) => void sent.push(data.toString("hex"));
  const radio = {
    pollA: async () => ({ technology: "A", selRes: 0x40 }),
    listen: async () => ({ mode: { rate: 106, active: false }, command: hex(first) }),
    transceive: (data: Buffer, timeoutMs: number) => respond(data).then(() => receive(timeoutMs)),
    setRates: async (rates: object) => void sent.push(JSON.stringify(rates)),
    beginExchange: async () => {},
    fieldOff: async () => void sent.push("field off"),
    receive,
    respond,
  };
  return { clock, sent, waits, options: { radio, clock, random: () => 0, generalBytes: EMPTY, lr: 3 } };
}

describe("the initiator", () => {
  async function initiator(script: string[], { wt = "08", pp = "30" } = {}) {
    const { clock, sent, waits, options } = scriptedRadio([`D5 01 ${ID} 00 00 00 ${wt} ${pp}`, ...script]);
    const dep = await clock.run(activateAsInitiator({ rate: 106, active: false }, { ...options, rate: 106 }));
    sent.length = waits.length = 0;
    const exchange = (data: string) =>
      clock.run(dep.send(hex(data), 1000).then(() => dep.receive(1000))).then((answer) => answer.toString("hex"));
    return { clock, dep, sent, waits, exchange };
  }

  test.each([
    ["a plain exchange", ["D507 00 BB"], ["d40600aa"]],
    ["silence, by ATN and a repeat", ["timeout", "D507 80", "D507 00 BB"], ["d40600aa", "d40680", "d40600aa"]],
    ["damage, by NACK", ["damaged", "D507 00 BB"], ["d40600aa", "d40650"]],
    ["nonsense, by NACK", ["D5", "D507 00 BB"], ["d40600aa", "d40650"]],
    ["a late response that comes for the ATN", ["timeout", "D507 00 BB"], ["d40600aa", "d40680"]],
    [
      "an old response that comes for the NACK",
      ["damaged", "D507 03 CC", "D507 00 BB"],
      ["d40600aa", "d40650", "d40600aa"],
    ],
  ])("gets through %s", async (_name, script, frames) => {
    const { exchange, sent } = await initiator(script);
    expect([await exchange("AA"), sent]).toEqual(["bb", frames]);
  });

  test("grants RTOX for one exchange only", async () => {
    const { exchange, sent, waits } = await initiator(["D507 90 07", "D507 00 BB", "D507 01 CC"]);
    expect([await exchange("AA"), await exchange("AA")]).toEqual(["bb", "cc"]);
    expect([sent[1], waits]).toEqual(["d4069007", [77, 541, 77]]);
  });

  test("chains both ways within the target's LR, and counts PNI modulo 4", async () => {
    const { exchange, sent } = await initiator(["D507 40", "D507 11 01", "D507 12 02", "D507 03 03", "D507 00 04"], {
      pp: "00",
    });
    expect([await exchange("AA".repeat(62)), await exchange("BB")]).toEqual(["010203", "04"]);
    expect(sent).toEqual([h`D406 10 ${"AA".repeat(61)}`, "d40601aa", "d40642", "d40643", "d40600bb"]);
  });

  test("waits for the link timeout, not for an RWT of five seconds", async () => {
    const { exchange, clock } = await initiator([], { wt: "0E" });
    await expect(exchange("AA")).rejects.toMatchObject({ code: "timeout" });
    expect(clock.now()).toBeLessThan(1100);
  });

  test.each([
    ["RTOX 0", ["D507 90 00"], "protocol"],
    ["an ACK for a whole message", ["D507 40"], "protocol"],
    ["RTOX for ever", Array(5000).fill("D507 90 01"), "timeout"],
    ["an endless chain", Array.from({ length: 999 }, (_, n) => `D507 1${n % 4}`), "protocol"],
  ])("ends the link on %s", async (_name, script, code) => {
    await expect((await initiator(script)).exchange("AA")).rejects.toMatchObject({ code });
  });

  test("releases with RLS_REQ, and switches the field off", async () => {
    const { clock, dep, sent } = await initiator(["D5 0B"]);
    await clock.run(dep.release());
    expect(sent).toEqual(["d40a", "field off"]);
  });
});

describe("the target", () => {
  /** Echoes until the link ends. */
  async function target(script: string[], atr = `D4 00 ${ID} 00 00 00 30`) {
    const { clock, sent, options } = scriptedRadio(script, atr);
    const dep = await activateAsTarget(100, { ...options, wt: 9 });
    const received: string[] = [];
    const echo = async () => {
      for (;;) {
        const message = await dep.receive(1000);
        received.push(message.toString("hex"));
        await dep.send(message, 1000);
      }
    };
    const end = await clock.run(echo()).catch((error) => error.code);
    return { atrRes: sent.shift(), sent, received, end };
  }

  test("announces its WT and LR, and takes up the initiator's DID", async () => {
    const { atrRes, sent } = await target(["D406 00 AA", "D406 04 05 BB"], `D4 00 ${ID} 05 00 00 30`);
    expect([atrRes, sent]).toEqual([h`D501 01FE 0000000000000000 05 00 00 09 30`, ["d5070405bb"]]);
  });

  test("switches its receiver before PSL_RES and its transmitter after, and keeps to FSL", async () => {
    const { sent } = await target(["D404 00 12 00", `D406 00 ${"AA".repeat(62)}`, "D406 41"]);
    expect(sent).toEqual(['{"receive":424}', "d50500", '{"send":424}', h`D507 10 ${"AA".repeat(61)}`, "d50701aa"]);
  });

  test("answers ATN, repeats for NACK and for a repeat, is silent on damage, and delivers once", async () => {
    const { sent, received } = await target([
      "D406 00 AA",
      "damaged",
      "D4",
      "D406 80",
      "D406 00 AA",
      "D406 50",
      "D406 51",
      "D406 03 CC",
      "D406 01 BB",
    ]);
    expect(sent).toEqual(["d50700aa", "d50780", "d50700aa", "d50700aa", "d50701bb"]);
    expect(received).toEqual(["aa", "bb"]);
  });

  test.each([
    [["D406 10 AA", "D408"], ["d50740", "d509"], "released"],
    [["D40A"], ["d50b"], "released"],
    [["D406 10 AA", "lost"], ["d50740"], "left"],
    [["D406 10 AA"], ["d50740"], "timeout"],
  ])("delivers no half chain when it hears %j", async (script, sent, end) => {
    expect(await target(script)).toMatchObject({ sent, end, received: [] });
  });
});
