import type { Delivery } from "../../api/protocol.ts";
import { sleep, systemClock } from "../../base/clock.ts";
import { codeOf, LlcpdError, messageOf } from "../../base/errors.ts";
import type { Client, Message } from "../../client/client.ts";
import { command, flag, socketOption, text } from "../command.ts";
import { clientOf, timeoutOption, waitWithProgress } from "../daemon-client.ts";
import { announce, MESSAGE_WORDS, messageFrom, messageOptions, recordsOf } from "../message-input.ts";
import { complain, print } from "../output.ts";
import { hintAtLyingTag, tagChoiceOf, tagOptions } from "../tag-choice.ts";

const RETRY_MS = 500;
/** The errors of a daemon that is stopping, or has not started again yet. */
const OUTAGE: ReadonlySet<string | undefined> = new Set(["STOPPED", "DISCONNECTED", "NO_DAEMON"]);

export const push = command({
  name: "push",
  words: MESSAGE_WORDS,
  describe: "Send a message to the next phone, or write it to a tag",
  options: {
    ...messageOptions,
    target: {
      ...text("A phone (peer, the default), a tag, or any. Writing a tag destroys what it held"),
      choices: ["peer", "tag", "any"] as const,
    },
    ...tagOptions,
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
    ["$0 push --serial-number 04:a1:b2:c3:d4:e5:80 Hello", "Write that tag, which lies on a reader"],
    ["$0 push --repeat --file card.vcf", "Hand a contact to everyone"],
  ],
  async run(args) {
    const { target, service, repeat, overwrite, "ignore-read": ignoreRead, json } = args;
    const message = (await messageFrom(args, true)) ?? "";
    const choice = tagChoiceOf(args);
    const client = await clientOf(args);
    const report = (delivery: Delivery): Promise<void> =>
      print(
        json
          ? JSON.stringify(delivery)
          : `delivered by ${[delivery.via, delivery.serialNumber ?? []].flat().join(" ")} on ${delivery.reader}`,
      );
    announce("sending", await recordsOf(message));
    if (target && target !== "peer" && !repeat) hintAtLyingTag(client, choice);
    try {
      const delivery = await waitWithProgress(args.timeout, (options, clearBar) => {
        const onDelivered = (each: Delivery): void => {
          clearBar();
          void report(each);
        };
        const params = { ...options, ...choice, target, service, overwrite, ignoreRead };
        return repeat ? keepOffering(client, message, { ...params, onDelivered }) : client.push(message, params);
      });
      await report(delivery);
    } catch (error) {
      // Ctrl-C and the timeout are the normal ways for --repeat to end.
      if (!repeat || (codeOf(error) !== "CANCELLED" && codeOf(error) !== "TIMEOUT")) throw error;
    }
  },
});

/** Pushes with `repeat`, and again whenever the daemon has restarted. It ends only with an error. */
async function keepOffering(
  client: Client,
  message: Message,
  options: NonNullable<Parameters<Client["push"]>[1]>,
): Promise<never> {
  const deadline = systemClock.now() + (options.timeoutMs ?? Infinity);
  for (let first = true; ; await sleep(systemClock, RETRY_MS, options.signal)) {
    const leftMs = deadline - systemClock.now();
    if (leftMs <= 0) throw new LlcpdError("TIMEOUT", "the time is up");
    try {
      await client.push(message, { ...options, repeat: true, timeoutMs: options.timeoutMs && leftMs });
    } catch (error) {
      const code = codeOf(error);
      // A daemon that was never there is more likely a mistake than an outage.
      if (!OUTAGE.has(code) || (code === "NO_DAEMON" && first)) throw error;
      if (code !== "NO_DAEMON") complain(`${messageOf(error)}; trying again`);
      first = false;
    }
  }
}
