/** Switches for the places where the manual and the specifications leave room. Each takes the harsher reading. */

export interface HarshReadings {
  /** After a failed ISO-DEP exchange the chip deselects the card, and the next exchange finds it reset. */
  readonly deselectsAfterError: boolean;
  /** A card hears nothing until it has had its whole guard time of field: 5 ms for types A and B, 20 for FeliCa. */
  readonly slowPowerUp: boolean;
  /** A poll does not begin, and so is not answered, for as long as the chip is in an outside field. */
  readonly waitsForOutsideField: boolean;
  /** As target, the chip empties its 64-byte FIFO only while the host has asked for a frame. */
  readonly fifoOverflows: boolean;
  /** MIFARE Classic's cipher stays on, and garbles all other traffic, until the host switches it off. */
  readonly keepsCipherOn: boolean;
  /** A card that announces ISO-DEP and ignores RATS is listed all the same, without an ATS. */
  readonly listsWithoutAts?: boolean;
}

/** True is every switch. */
export function harshReadings(given: boolean | Partial<HarshReadings> = false): HarshReadings {
  const all = given === true;
  return {
    deselectsAfterError: all,
    slowPowerUp: all,
    waitsForOutsideField: all,
    fifoOverflows: all,
    keepsCipherOn: all,
    listsWithoutAts: all,
    ...(typeof given === "object" && given),
  };
}
