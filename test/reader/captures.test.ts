/** The phones' side of real sessions, byte for byte, through the air, the chip model and the whole daemon. */
import { describe, expect, test } from "vitest";
import { hex } from "../../src/base/bytes.ts";
import { beam } from "../../src/services/beam.ts";
import { type CaptureName, captured } from "../support/captures.ts";
import { bytesOf } from "../support/messages.ts";
import { rawPhone } from "../support/raw-phone.ts";
import { type Rig, rig } from "../support/rig.ts";
import { watch } from "../support/script.ts";

/** Sends each captured PDU of the phone's in its turn, and gives what we sent besides SYMM. */
async function play({ sim, clock }: Rig, name: CaptureName, role: "initiator" | "target", parameters: CaptureName) {
  const { dep } = await clock.run(rawPhone(sim.air, { role, generalBytes: captured(parameters)[0], wt: 14 }));
  const ours: string[] = [];
  const listen = async () => void ours.push((await dep.receive(1000)).toString("hex"));
  const turns = async () => {
    // Our first PDU as initiator is SYMM.
    if (role === "target") await listen().then(() => dep.send(hex("0000"), 1000).then(listen));
    for (const pdu of captured(name, "<")) await dep.send(pdu, 1000).then(listen);
  };
  await clock.run(turns());
  return ours.filter((pdu) => pdu !== "0000");
}

/** The I PDU that the capture's host sent. */
const pushedIn = (name: CaptureName) => captured(name, ">").find((pdu) => pdu.length > 30) as Buffer;

describe("pushes from phones", () => {
  const CC = "818402020755050104";
  const SUCCESS = "830401108100000000";
  const beamed = (time: string) => ({
    via: "snep",
    records: [
      { mediaType: "application/com.example.android.beam", payload: btoa(`Beam me up!\n\nBeam Time: ${time}`) },
    ],
  });

  test("an LG Optimus L5 as target", async () => {
    const parts = await rig({ role: "initiator" });
    expect(await play(parts, "optimus-l5-snep-put", "target", "nexus-s-general-bytes")).toEqual([CC, SUCCESS]);
    expect(parts.messages).toMatchObject([beamed("16:00:59")]);
    expect(parts.messages.map(bytesOf)).toEqual(captured("beam-mime-record"));
  });

  test("an Android 4.2 phone as initiator, whose DISC has a copy of the Put behind it", async () => {
    const parts = await rig({ role: "target" });
    const ours = await play(
      parts,
      "android-4.2-snep-put-disc-with-trailing-bytes",
      "initiator",
      "android-4.2-general-bytes",
    );
    expect(ours).toEqual([CC, SUCCESS, "81c400"]);
    expect(parts.messages).toMatchObject([beamed("14:33:01")]);
  });
});

describe("pushes to phones: our I PDU is the one that the phone took", () => {
  test("an Android 4.2 phone, whose Success comes a turn after its RR", async () => {
    const parts = await rig({ role: "target" });
    const pdu = pushedIn("android-4.2-receives-snep-put");
    const push = parts.hub.push({ message: { ndef: pdu.toString("base64", 9) } });
    expect(await play(parts, "android-4.2-receives-snep-put", "initiator", "android-4.2-general-bytes")).toContain(
      pdu.toString("hex"),
    );
    expect(await parts.clock.run(push)).toEqual({ via: "snep", reader: "sim" });
  });

  test("a Galaxy Nexus, which does not list SNEP, and whose RR is not yet success", async () => {
    const parts = await rig({ role: "initiator" });
    const pdu = pushedIn("galaxy-nexus-receives-snep-put");
    const push = watch(parts.hub.push({ message: { ndef: pdu.toString("base64", 9) } }));
    expect(await play(parts, "galaxy-nexus-receives-snep-put", "target", "nexus-s-general-bytes")).toContain(
      pdu.toString("hex"),
    );
    expect(push.settled).toBe(false);
  });

  test("a Nexus S by NPP, with every byte as captured", async () => {
    const onLink = (context) =>
      void watch(
        beam(context, pushedIn("nexus-s-receives-npp").subarray(13), { protocols: ["npp"], miu: 128, window: 1 }),
      );
    const parts = await rig({ role: "target", services: [{ name: "npp", onLink }] });
    const ours = await play(parts, "nexus-s-receives-npp", "initiator", "nexus-s-general-bytes");
    expect(ours.map(hex)).toEqual(captured("nexus-s-receives-npp", ">"));
  });
});
