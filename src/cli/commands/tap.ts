import { clientOf } from "../client.ts";
import { command, flag, socketOption, text } from "../command.ts";
import { describeRecords } from "../describe.ts";
import { MESSAGE_WORDS, messageFrom, messageOptions } from "../message-input.ts";
import { interruption, print } from "../output.ts";

export const tap = command({
  name: "tap",
  words: MESSAGE_WORDS,
  describe: "Touch a simulated reader with a simulated phone",
  options: {
    ...messageOptions,
    phone: text("android-7 (the default), android-4.0, android-2.3 or no-beam"),
    reader: text("Which simulated reader, if there are several"),
    json: flag("Print the result as JSON"),
    ...socketOption,
  },
  examples: [
    ["$0 tap https://example.org", "The phone beams a URL"],
    ["$0 tap", "The phone only takes what is waiting to be pushed"],
  ],
  async run(args) {
    const { phone, reader } = args;
    const message = await messageFrom(args, false);
    const result = await (await clientOf(args)).tap(message, { phone, reader, signal: interruption() });
    if (args.json) return print(JSON.stringify(result));
    const lines = [
      ...(result.via ? [`the simulated phone sent its message by ${result.via}`] : []),
      ...result.received.flatMap(({ via, records }) => [
        `the simulated phone received by ${via}:`,
        ...describeRecords(records),
      ]),
    ];
    await print(...(lines.length > 0 ? lines : ["the simulated phone came and went, and nothing was exchanged"]));
  },
});
