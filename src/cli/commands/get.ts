import { command, flag, number, socketOption, text } from "../command.ts";
import { clientOf, timeoutOption, waitWithProgress } from "../daemon-client.ts";
import { describeRecords } from "../describe.ts";
import { MESSAGE_WORDS, messageFrom, messageOptions } from "../message-input.ts";
import { print } from "../output.ts";

export const get = command({
  name: "get",
  words: MESSAGE_WORDS,
  describe: "Ask a SNEP server of the next phone for a message",
  options: {
    ...messageOptions,
    service: text("The name of the SNEP server. The default server takes only Bluetooth handover requests"),
    "max-length": number("The longest response to take, in bytes"),
    ...timeoutOption,
    json: flag("Print the result as JSON"),
    ...socketOption,
  },
  async run(args) {
    const message = (await messageFrom(args, true)) ?? "";
    const client = await clientOf(args);
    const params = { service: args.service, maxLength: args["max-length"] };
    const result = await waitWithProgress(args.timeout, (options) => client.get(message, { ...options, ...params }));
    await print(...(args.json ? [JSON.stringify(result)] : describeRecords(result.records, "")));
  },
});
