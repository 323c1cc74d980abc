/** A subscriber's place in an inbox, and where it goes on from there. */

export const INBOX_ID = /^[\w-]{1,64}$/;

export interface Place {
  readonly seq: number;
  /** The identity of the inbox that `seq` counts in, if it is known. */
  readonly inbox?: string;
}

/** The `seq` to go on after. It is 0 for a place in another inbox, since nothing in this one has been seen. */
export function resumeAfter({ seq, inbox }: Partial<Place>, latest: Place): number {
  if (seq === undefined) return latest.seq;
  return seq > latest.seq || (inbox !== undefined && inbox !== latest.inbox) ? 0 : seq;
}
