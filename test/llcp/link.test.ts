/** Send/expect scripts. The peer's client is SAP 32 and our service SAP 4, or the other way round. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { hex } from "../../src/base/bytes.ts";
import type { Connection } from "../../src/llcp/connection.ts";
import { decodePdu, encodePdu } from "../../src/llcp/pdu.ts";
import type { Service } from "../../src/services/service.ts";
import { mutated } from "../support/arbitrary.ts";
import { anyPdu } from "../support/pdus.ts";
import { h, scriptedPeer, watch } from "../support/script.ts";

const SYMM = "0000";
const echo: Service = {
  name: "echo",
  sap: 4,
  miu: 128,
  window: 2,
  async onConnection(connection) {
    for await (const data of connection) void connection.send(data);
  },
  onDatagram: ({ remoteSap, data }, context) => void context.sendDatagram(remoteSap, data),
};

/** The peer has connected to SAP 4, and the test has the connection. */
async function accepted(connect = "1120", remote = {}, options = {}) {
  const connections: Connection[] = [];
  const hold = (connection: Connection) => new Promise<void>(() => connections.push(connection));
  const peer = await scriptedPeer([{ ...echo, onConnection: hold, ...options }], remote);
  await peer.say(connect);
  return { ...peer, connections, connection: connections[0] };
}

const unpack = (agf: string) => decodePdu(hex(agf)).pdus.map((pdu) => pdu.toString("hex"));

describe("as server", () => {
  test.each([
    [
      "connects by SAP",
      [
        ["1120", "8184 050102"],
        ["1320 00 AA", "8304 01 AA"],
        ["1160", "81C4 00"],
      ],
    ],
    ["connects by name, with CC from the service's SAP", [["0520 0604 6563686F", "8184 050102"]]],
    [
      "refuses an unknown name, no name and an unbound SAP with 02",
      [
        ["0520 060161", "81C1 02"],
        ["0520", "81C1 02"],
        ["1520", "81C5 02"],
      ],
    ],
    ["refuses a malformed CONNECT", [["1120 0501", "81C4 03"]]],
    ["ignores a name sent to a SAP other than 1", [["1120 060161", "8184 050102"]]],
    [
      "answers I, RR, RNR, DISC and CC with DM 01 when they have no connection",
      [
        ["1320 00", "81C4 01"],
        ["1360 00", "81C4 01"],
        ["13A0 00", "81C4 01"],
        ["1160", "81C4 01"],
        ["11A0", "81C4 01"],
      ],
    ],
    [
      "never answers a stray DM or FRMR, an unknown type, or a stray for the link's own SAP",
      [
        ["11E0 01", SYMM],
        ["1220 8C000000", SYMM],
        ["12E0", SYMM],
        ["0160", SYMM],
        ["1340 00", SYMM],
      ],
    ],
    [
      "takes its turn after nonsense",
      [
        ["", SYMM],
        ["00", SYMM],
        ["0000 01", SYMM],
        ["0040 010111", SYMM],
        [`10E0 ${"00".repeat(2176)}`, SYMM],
      ],
    ],
    ["drops all of a malformed AGF", [["0080 0002 1120 0009 11", SYMM]]],
    [
      "takes a DISC with bytes behind it",
      [
        ["1120", "8184 050102"],
        ["1160 AABB", "81C4 00"],
      ],
    ],
    [
      "takes DM for a close, as libllcp means it",
      [
        ["1120", "8184 050102"],
        ["11E0 00", SYMM],
        ["1320 00", "81C4 01"],
      ],
    ],
    [
      "starts over on a second CONNECT",
      [
        ["1120", "8184 050102"],
        ["1320 00 AA", "8304 01 AA"],
        ["1120", "8184 050102"],
        ["1320 00 BB", "8304 01 BB"],
      ],
    ],
    [
      "echoes datagrams, empty ones too",
      [
        ["10E0 AA", "80C4 AA"],
        ["10E0", "80C4"],
        ["14E0 AA", SYMM],
      ],
    ],
    [
      "answers lookups",
      [
        [
          h`0641 0805 01 6563686F 0802 02 61 080F 03 ${Buffer.from("urn:nfc:sn:sdp")}`,
          "0641 09020104 09020200 09020301",
        ],
      ],
    ],
    [
      "takes two RNRs in one AGF, as nfcpy sends them",
      [
        ["1120", "8184 050102"],
        ["0080 0003 13A000 0003 13A000", SYMM],
        ["1320 00 AA", "8344 01"],
        ["1360 00", "8304 01 AA"],
      ],
    ],
  ])("%s", async (_name, script) => {
    const { say } = await scriptedPeer([echo]);
    for (const [pdu, answer] of script) expect(await say(pdu), pdu).toBe(h`${answer}`);
  });

  test.each([
    ["more than the MIU", `1320 00 ${"00".repeat(129)}`, "4C 00"],
    ["more than the link MIU", `1320 00 ${"00".repeat(2176)}`, "4C 00"],
    ["a wrong N(S), whatever N(R) is", "1320 D8", "1C D8"],
    ["a wrong N(R)", "1360 01", "2D 01"],
    ["an RR with extra bytes", "1360 00 AA", "CD 00"],
    ["an I PDU with no sequence", "1320", "8C 00"],
    ["a reserved type", "12E0", "8B 00"],
    ["a UI", "10E0 AA", "83 00"],
  ])("%s gets FRMR, and costs that connection alone", async (_name, pdu, frmr) => {
    const { say } = await scriptedPeer([echo]);
    await say("1120");
    await say("1121");
    expect(await say(pdu)).toBe(h`8204 ${frmr} 0000`);
    expect(await say("1321 00 AA")).toBe(h`8704 01 AA`);
    expect(await say("1320 00 AA")).toBe(h`81C4 01`);
  });

  test("refuses connections over the service's limit, and over 32, with 03", async () => {
    const limited = await scriptedPeer([{ ...echo, maxConnections: 1 }]);
    expect([await limited.say("1120"), await limited.say("1121")]).toEqual([h`8184 050102`, h`85C4 03`]);
    const { say } = await scriptedPeer([echo]);
    const answers = [];
    for (let ssap = 20; ssap < 54; ssap++) answers.push(decodePdu(hex(await say(`11${ssap.toString(16)}`))));
    expect(answers.map(({ type }) => type)).toEqual([...Array(32).fill("CC"), "DM", "DM"]);
    expect(answers.at(-1).reason).toBe(3);
  });

  test("sequence numbers wrap", async () => {
    const { say } = await scriptedPeer([echo]);
    await say("1120");
    for (let n = 0; n < 40; n++) {
      const [now, next] = [(n % 16).toString(16), ((n + 1) % 16).toString(16)];
      expect(await say(`1320 ${now}${now} AA`)).toBe(h`8304 ${now}${next} AA`);
    }
  });
});

describe("flow control", () => {
  test("each I PDU is acknowledged in the very next turn, which keeps Linux within the window", async () => {
    const { say } = await accepted();
    expect(await say("1320 00 AA")).toBe(h`8344 01`);
  });

  test("a service that does not read withholds N(R), says RNR only after a while, and loses nothing", async () => {
    const { say, idle, connection } = await accepted();
    await say("1320 00 AA");
    expect(await say("1320 10 BB")).toBe(SYMM);
    expect(await idle(150)).toEqual([]);
    expect(await idle(100)).toEqual([h`8384 01`]);
    expect(await say("1320 20 CC")).toBe(SYMM);
    for (const data of ["AA", "BB", "CC"]) expect(await connection.receive()).toEqual(hex(data));
    expect(await idle(50)).toEqual([h`8344 03`]);
  });

  test("a peer that overruns the window gets FRMR, so memory stays bounded", async () => {
    const { say } = await accepted();
    for (const sequence of ["00", "10", "20"]) await say(`1320 ${sequence} AA`);
    expect(await say("1320 30 AA")).toBe(h`8204 1C 30 0301`);
  });

  test("sends within the peer's window, and within its link MIU though it announced more", async () => {
    const { say, idle, connection } = await accepted("1120 02020078 050102", { miu: 128 });
    const sent = watch(connection.send(Buffer.alloc(300, 0xaa)));
    expect(await idle(100)).toEqual([h`8304 00 ${"AA".repeat(128)}`, h`8304 10 ${"AA".repeat(128)}`]);
    expect(await say("13A0 02")).toBe(SYMM);
    expect([await say("1360 02"), sent.settled]).toEqual([h`8304 20 ${"AA".repeat(44)}`, false]);
    await say(SYMM);
    expect(sent).toEqual({ settled: true, value: undefined });
  });

  test("a peer with RW 0 can send, and sending to it fails at once", async () => {
    const { say, connection } = await accepted("1120 050100");
    await say("1320 00 AA");
    expect(await connection.receive()).toEqual(hex("AA"));
    await expect(connection.send(hex("BB"))).rejects.toMatchObject({ code: "REFUSED" });
  });

  test("we can announce RW 0, and then take no I PDU", async () => {
    const { say } = await scriptedPeer([{ ...echo, window: 0 }]);
    expect([await say("1120"), await say("1320 00 AA")]).toEqual([h`8184 050100`, h`8204 1C 00 0000`]);
  });

  test("unsent data is bounded", async () => {
    const { connection } = await accepted();
    for (let n = 0; n < 256; n++) void connection.send(hex("AA"));
    await expect(connection.send(hex("AA"))).rejects.toMatchObject({ code: "LIMIT" });
  });

  test("connections are served in turn", async () => {
    const { say, idle, connections } = await accepted("1120 05010F", { miu: 128 });
    await say("1121 05010F");
    await say("1122 05010F");
    for (const connection of connections) void connection.send(Buffer.alloc(128 * 3));
    expect((await idle(100)).map((pdu) => decodePdu(hex(pdu)).dsap)).toEqual([32, 33, 34, 32, 33, 34, 32, 33, 34]);
  });
});

describe("aggregation", () => {
  const TWO_DATAGRAMS = "0080 0003 10E0AA 0003 10E0BB";

  test("goes both ways, in order", async () => {
    expect(unpack(await (await scriptedPeer([echo])).say(TWO_DATAGRAMS))).toEqual(["80c4aa", "80c4bb"]);
  });

  test("is not used towards LLCP 1.0", async () => {
    const { say } = await scriptedPeer([echo], { version: 0x10 });
    expect([await say(TWO_DATAGRAMS), await say(SYMM)]).toEqual(["80c4aa", "80c4bb"]);
  });

  test("fills the peer's link MIU exactly, and no further", async () => {
    const two = (size: number) =>
      h`0080 003E 10E0 ${Buffer.alloc(60)} 00${(size + 2).toString(16)} 10E0 ${Buffer.alloc(size)}`;
    expect(hex(await (await scriptedPeer([echo], { miu: 128 })).say(two(60)))).toHaveLength(2 + 128);
    expect(hex(await (await scriptedPeer([echo], { miu: 128 })).say(two(61)))).toHaveLength(62);
  });

  test("leaves out an empty UI, which Android would lose, and a CC, whose I PDU nfcpy would", async () => {
    const greeter = { ...echo, onConnection: (connection: Connection) => connection.send(hex("AA")) };
    const { say, idle } = await scriptedPeer([greeter]);
    expect([await say("0080 0003 10E0AA 0002 10E0 0003 10E0BB"), ...(await idle(9))]).toEqual([
      "80c4aa",
      "80c4",
      "80c4bb",
    ]);
    expect([await say("1120"), await say(SYMM)]).toEqual([h`8184 050102`, h`8304 00 AA`]);
  });
});

describe("as client", () => {
  const limits = { miu: 128, window: 1 };

  test("connects by name, uses the SAP of the CC, and closes with DISC once all is acknowledged", async () => {
    const { say, idle, context } = await scriptedPeer([]);
    const connecting = context.connect("a", limits);
    expect([await say(SYMM), await say("8190")]).toEqual([h`0520 060161`, SYMM]);
    const connection = await connecting;
    void connection.send(hex("AA"));
    const closed = watch(connection.close());
    expect(await idle(100)).toEqual([h`4320 00 AA`]);
    expect([await say("8350 01"), closed.settled]).toEqual(["4160", false]);
    expect([await say("8150"), closed.settled]).toEqual([h`41E0 00`, false]);
    await say("81D0 00");
    expect(await connection.closed).toBe("CLOSED");
  });

  test.each([
    ["00", "has disconnected"],
    ["01", "no such connection"],
    ["02", "no such service"],
    ["03", "turned it down"],
    ["10", "that SAP will never"],
    ["11", "no SAP will ever"],
    ["20", "that SAP cannot"],
    ["21", "no SAP can"],
    ["7F", "reason 7F"],
  ])("explains DM %s", async (reason, words) => {
    const { say, context } = await scriptedPeer([]);
    const connecting = watch(context.connect(4));
    await say(SYMM);
    await say(`81C4 ${reason}`);
    expect(connecting.error).toMatchObject({
      code: "REFUSED",
      reason: hex(reason)[0],
      message: expect.stringContaining(words),
    });
  });

  test("gives up on a CONNECT and on a lookup that nobody answers, as with nfcpy's unbound SAPs", async () => {
    const { idle, context } = await scriptedPeer([]);
    const waiting = [watch(context.connect(4)), watch(context.resolve("a"))];
    await idle(2100);
    expect(waiting.map(({ error }) => error.code)).toEqual(["NO_ANSWER", "NO_ANSWER"]);
  });

  test.each([4, "name"])("a CC that comes after we gave up on %s gets DISC, which Android heeds", async (to) => {
    const { context, say, idle } = await scriptedPeer([]);
    watch(context.connect(to));
    await idle(2100);
    expect([await say("8184"), await say("81C4 00"), await say("8184")]).toEqual(["1160", SYMM, h`11E0 01`]);
  });

  test("a peer that keeps sending does not put off our DISC", async () => {
    const { say, connection } = await accepted("1120", { version: 0x10 });
    void connection.close();
    expect([await say("1320 00 AA"), await say("1320 10 AA")]).toEqual([h`8344 01`, "8144"]);
  });

  test("FRMR from the peer ends the connection with no DISC", async () => {
    const { say, idle, connection } = await accepted();
    expect([await say("1220 1C000000"), await idle(50), await connection.closed]).toEqual([SYMM, [], "FRAME_REJECTED"]);
  });

  test("has 32 client SAPs", async () => {
    const { context } = await scriptedPeer([]);
    for (let n = 0; n < 32; n++) watch(context.connect(4));
    await expect(context.connect(4)).rejects.toMatchObject({ code: "LIMIT" });
  });

  test("looks a name up once a link, and not at all at LLCP 1.0", async () => {
    const { say, context } = await scriptedPeer([]);
    const saps = Promise.all(["a", "b", "a"].map(context.resolve));
    expect(unpack(await say(SYMM))).toEqual([h`0641 0802 00 61`, h`0641 0802 01 62`]);
    await say("0641 0902 01 00 0902 00 11");
    expect(await saps).toEqual([17, undefined, 17]);
    const old = await scriptedPeer([], { version: 0x10 });
    await expect(old.context.resolve("a")).rejects.toThrow("connect by name");
    expect(await old.idle(50)).toEqual([]);
  });
});

describe("the link", () => {
  test("ends on DISC to SAP 0, with SYMM as the response; what arrived stays readable", async () => {
    const { say, ended, connection, context } = await accepted();
    await say("1320 00 AA");
    expect([await say("0140"), await ended]).toEqual([SYMM, "the peer ended the link"]);
    expect([await connection.receive(), await connection.receive(), context.signal.aborted]).toEqual([
      hex("AA"),
      undefined,
      true,
    ]);
    await expect(connection.send(hex("BB"))).rejects.toMatchObject({ code: "LINK_LOST" });
  });

  test("is ended by us with DISC to SAP 0", async () => {
    const stop = new AbortController();
    const { say, ended } = await scriptedPeer([], {}, { signal: stop.signal });
    stop.abort();
    expect([await say(SYMM), await ended]).toEqual(["0140", "we ended the link"]);
  });

  test("answers at once while busy, and paces itself after ten idle turns", async () => {
    const { say, clock } = await scriptedPeer([echo]);
    const delays = [];
    for (const pdu of [...Array(11).fill(SYMM), "10E0 AA", SYMM]) {
      const start = clock.now();
      await say(pdu);
      delays.push(Math.round(clock.now() - start - 1));
    }
    expect(delays).toEqual([...Array(9).fill(0), 20, 20, 0, 0]);
  });

  test("answers any PDUs with valid ones that fit the peer", async () => {
    const turns = fc.array(fc.oneof(anyPdu.map(encodePdu), mutated(anyPdu.map(encodePdu))), {
      maxLength: 30,
      size: "max",
    });
    await fc.assert(
      fc.asyncProperty(turns, async (pdus) => {
        const { say, logs } = await scriptedPeer([echo], { miu: 128 });
        for (const pdu of ["1120", ...pdus.map((pdu) => pdu.toString("hex"))].filter((pdu) => !pdu.includes("0140"))) {
          const answer = hex(await say(pdu));
          expect(answer.length).toBeLessThanOrEqual(decodePdu(answer).type === "I" ? 131 : 130);
        }
        expect(logs.filter((line) => !/a SAP is|takes datagrams/.test(line))).toEqual([]);
      }),
    );
  });
});
