/** `llcpd lock`: makes the next tag read-only for good, once the user has said yes. */
import { createInterface } from "node:readline";
import { LlcpdError } from "../../base/errors.ts";
import { command, flag, socketOption } from "../command.ts";
import { clientOf, timeoutOption, waitWithProgress } from "../daemon-client.ts";
import { MESSAGE_WORDS, messageFrom, messageOptions } from "../message-input.ts";
import { print, UsageError } from "../output.ts";

/** Anything but a yes is a no, and so are Ctrl-C and the end of the input. */
function confirms(question: string): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  return new Promise((resolve) => {
    terminal.on("close", () => resolve(false));
    terminal.question(`${question} [y/N] `, (answer) => {
      resolve(/^y(es)?$/i.test(answer.trim()));
      terminal.close();
    });
  });
}

export const lock = command({
  name: "lock",
  words: MESSAGE_WORDS,
  describe: "Make the next tag read-only for good, after writing a message if one is given",
  options: {
    ...messageOptions,
    yes: flag("Do not ask first. A lock cannot be undone"),
    ...timeoutOption,
    json: flag("Print the result as JSON"),
    ...socketOption,
  },
  examples: [
    ["$0 lock https://example.org", "Write a URL to the next tag, and lock it"],
    ["$0 lock --yes", "Lock the next tag with the message that it holds"],
  ],
  async run(args) {
    const message = await messageFrom(args, false);
    const client = await clientOf(args);
    if (!args.yes) {
      if (!process.stdin.isTTY || process.stdin.readableEnded) {
        throw new UsageError("A lock cannot be undone, and there is no terminal to ask on: give --yes");
      }
      const action = message === undefined ? "Lock" : "Overwrite and lock";
      if (!(await confirms(`${action} the tag on the reader, or else the next one? This cannot be undone.`))) {
        throw new LlcpdError("CANCELLED", "nothing was locked");
      }
    }
    const delivery = await waitWithProgress(args.timeout, (options) => client.lock(message, options));
    await print(args.json ? JSON.stringify(delivery) : `locked tag ${delivery.serialNumber} on ${delivery.reader}`);
  },
});
