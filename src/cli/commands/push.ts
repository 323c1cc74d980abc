import type { Delivery, PushParams } from "../../api/protocol.ts";
import { codeOf } from "../../base/errors.ts";
import { command, flag, socketOption, text } from "../command.ts";
import { clientOf, timeoutOption, waitWithProgress } from "../daemon-client.ts";
import { MESSAGE_WORDS, messageFrom, messageOptions } from "../message-input.ts";
import { print } from "../output.ts";

export const push = command({
  name: "push",
  words: MESSAGE_WORDS,
  describe: "Send a message to the next phone, or write it to a tag",
  options: {
    ...messageOptions,
    target: text("peer (a phone, the default), tag, or any. Writing a tag destroys what it held"),
    service: text("Put to the phone's SNEP server of this name, in place of Beam"),
    overwrite: flag("With --no-overwrite, a tag that holds records or other data is left alone"),
    "ignore-read": flag("With --no-ignore-read, what a tag held is delivered before it is written"),
    repeat: flag("Offer it to every phone, until Ctrl-C or --timeout"),
    ...timeoutOption,
    json: flag("Print the result as JSON"),
    ...socketOption,
  },
  examples: [
    ["$0 push https://example.org", "Open a page on the next phone"],
    ["$0 push --repeat --file card.vcf", "Hand a contact to everyone"],
  ],
  async run(args) {
    const { service, repeat, overwrite, "ignore-read": ignoreRead, json } = args;
    const message = (await messageFrom(args, true)) ?? "";
    const client = await clientOf(args);
    const report = (delivery: Delivery): Promise<void> =>
      print(
        json
          ? JSON.stringify(delivery)
          : `delivered by ${[delivery.via, delivery.serialNumber ?? []].flat().join(" ")} on ${delivery.reader}`,
      );
    const target = args.target as PushParams["target"];
    try {
      const delivery = await waitWithProgress(args.timeout, (options, clearBar) => {
        const onDelivered = (each: Delivery): void => {
          clearBar();
          void report(each);
        };
        return client.push(message, { ...options, target, service, repeat, overwrite, ignoreRead, onDelivered });
      });
      await report(delivery);
    } catch (error) {
      // Ctrl-C and the timeout are the normal ways for --repeat to end.
      if (!repeat || (codeOf(error) !== "CANCELLED" && codeOf(error) !== "TIMEOUT")) throw error;
    }
  },
});
