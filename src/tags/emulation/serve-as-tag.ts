/** Answers a phone that has activated the reader as a Type 3 or Type 4 Tag. */
import { type Activation, type Identity, orNothing, type Radio, RadioError } from "../../base/radio.ts";
import type { TagRadio } from "../../base/tag-radio.ts";
import { NDEF_SYSTEM_CODE } from "../type3/type3.ts";
import type { EmulatedFile } from "./file.ts";
import { Type3Card } from "./type3-card.ts";
import { Type4Card } from "./type4-card.ts";

/** Android lets go of a tag and selects it again within some 50 ms. A selection after this long is a new touch. */
export const RESELECT_MS = 300;
/** Phones check a FeliCa tag's presence several times a second. A phone that is silent this long has moved on. */
const FELICA_SILENCE_MS = 1000;
const MAX_DAMAGED_IN_A_ROW = 8;

export interface SessionHooks {
  /** Stores a message that the phone wrote, then calls `confirm`. A rejection tells the phone that the write failed. */
  written(ndef: Buffer, confirm: () => Promise<void>): Promise<void>;
  /** Called after each response that has reached the phone. */
  responded(): void;
}

interface Channel {
  readonly card: { respond(command: Buffer): Buffer | undefined; refusal(): Buffer };
  receive(): Promise<Buffer>;
  send(response: Buffer): Promise<void>;
}

function channelFor(
  { mode, command }: Activation,
  identity: Identity,
  file: EmulatedFile,
  radio: Radio,
  tagRadio: TagRadio,
): Channel | undefined {
  if (command === "iso-dep") {
    return {
      card: new Type4Card(file),
      receive: () => tagRadio.receiveApdu(),
      send: (response) => tagRadio.sendApdu(response),
    };
  }
  if (mode.rate === 106 || mode.active || !identity.card?.systemCode.equals(NDEF_SYSTEM_CODE)) return undefined;
  const first = [command];
  const receive = async (): Promise<Buffer> => {
    for (let damaged = 1; ; damaged++) {
      try {
        return first.pop() ?? (await radio.receive(FELICA_SILENCE_MS));
      } catch (error) {
        if (!(error instanceof RadioError && error.code === "damaged") || damaged === MAX_DAMAGED_IN_A_ROW) throw error;
      }
    }
  };
  return { card: new Type3Card(file, identity.nfcid2), receive, send: (response) => radio.respond(response) };
}

/** Serves the phone until it lets go. Resolves to false at once if the phone did not activate us as a tag. */
export async function serveAsTag(
  activation: Activation,
  { identity, file, radio, tagRadio }: { identity: Identity; file: EmulatedFile; radio: Radio; tagRadio: TagRadio },
  hooks: SessionHooks,
): Promise<boolean> {
  const channel = channelFor(activation, identity, file, radio, tagRadio);
  if (!channel) return false;
  const { card, receive, send } = channel;
  const serve = async (): Promise<never> => {
    let next: Buffer | undefined;
    for (;;) {
      const response = card.respond(next ?? (await receive()));
      next = undefined;
      if (!response) continue;
      const ndef = file.takeWritten();
      let sent: Promise<void> | undefined;
      const confirm = (): Promise<void> => {
        sent ??= send(response).then(async () => {
          // FeliCa has no acknowledgement. Only the phone's next command shows that it has not given up on the write.
          if (ndef && activation.command !== "iso-dep") next = await receive();
        });
        return sent;
      };
      const kept =
        !ndef ||
        (await hooks.written(ndef, confirm).then(
          () => true,
          () => false,
        ));
      await (kept ? confirm() : send(card.refusal()));
      hooks.responded();
    }
  };
  await orNothing(serve());
  return true;
}
