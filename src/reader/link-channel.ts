/** Tells whoever owns the process whether any of its readers has a link to a phone. Nothing needs to listen. */
import { type Channel, channel } from "node:diagnostics_channel";

/** Carries true when the first link comes up, and false when the last one has ended. */
export const linkChannel: Channel = channel("llcpd:linked");

let links = 0;

export async function whileLinked<T>(serve: () => Promise<T>): Promise<T> {
  if (++links === 1) linkChannel.publish(true);
  try {
    return await serve();
  } finally {
    if (--links === 0) linkChannel.publish(false);
  }
}
