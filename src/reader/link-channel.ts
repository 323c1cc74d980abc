/** Tells whoever owns the process when a reader has a link to a phone. Nothing needs to listen. */
import { type Channel, channel } from "node:diagnostics_channel";

/** Carries true when a link comes up, and false when it has ended. */
export const linkChannel: Channel = channel("llcpd:linked");

export async function whileLinked<T>(serve: () => Promise<T>): Promise<T> {
  linkChannel.publish(true);
  try {
    return await serve();
  } finally {
    linkChannel.publish(false);
  }
}
