/** The kinds of simulated tag, by the names that `tap` takes. */
import { EMPTY } from "../../base/bytes.ts";
import { Type3Tag, Type4Tag } from "./cards.ts";
import { ClassicTag, Type2Tag } from "./mifare.ts";
import type { SimulatedTag } from "./simulated-tag.ts";

/** Each function makes a tag that holds a message, or is empty. A message that is too long throws a RangeError. */
export const TAGS = {
  type2: (ndef: Buffer = EMPTY): SimulatedTag => new Type2Tag(ndef),
  "type2-blank": (): SimulatedTag => new Type2Tag(undefined),
  type3: (ndef: Buffer = EMPTY): SimulatedTag => new Type3Tag(ndef),
  type4a: (ndef: Buffer = EMPTY): SimulatedTag => new Type4Tag(ndef),
  type4b: (ndef: Buffer = EMPTY): SimulatedTag => new Type4Tag(ndef, { typeB: true }),
  "mifare-classic": (ndef: Buffer = EMPTY): SimulatedTag => new ClassicTag(ndef),
  "no-ndef": (): SimulatedTag => new ClassicTag(undefined),
} as const;
