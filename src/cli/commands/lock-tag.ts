/** `llcpd lock`: makes a tag read-only for good, once the user has said yes. */
import { createInterface } from "node:readline";
import type { ReadResult, TagChoice } from "../../api/protocol.ts";
import { LlcpdError } from "../../base/errors.ts";
import type { Client } from "../../client/client.ts";
import { withoutMirrors } from "../../tags/mirrors.ts";
import { command, flag, socketOption } from "../command.ts";
import { clientOf, timeoutOption, waitWithProgress } from "../daemon-client.ts";
import { nameTag } from "../describe.ts";
import { announce, MESSAGE_WORDS, messageFrom, messageOptions, recordsOf } from "../message-input.ts";
import { complain, print, UsageError } from "../output.ts";
import { hintAtLyingTag, lyingTags, tagChoiceOf, tagOptions } from "../tag-choice.ts";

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

const contentOf = ({ ndef }: ReadResult): Buffer => withoutMirrors(Buffer.from(ndef, "base64"));

/** Shows the tag that lies there and asks. Resolves to the choice of that very tag, or of the next if none lies there. */
async function askFor(client: Client, action: string, given: TagChoice): Promise<TagChoice> {
  if (!process.stdin.isTTY || process.stdin.readableEnded) {
    throw new UsageError("A lock cannot be undone, and there is no terminal to ask on: give --yes");
  }
  const lying = given.serialNumber === undefined ? await lyingTags(client, given) : [];
  if (lying.length > 1) {
    throw new UsageError(`This could mean ${lying.map(nameTag).join(" or ")}: give --serial-number or --reader`);
  }
  const { serialNumber, reader } = lying[0] ?? given;
  const tag = serialNumber === undefined ? undefined : await client.read({ serialNumber, reader });
  announce("the tag holds", tag?.records);
  if (!tag && (await client.status()).waiting?.some(({ kind, target }) => kind === "push" && target !== "peer")) {
    complain("a push is waiting, and may write that tag before it is locked");
  }
  const which = tag ? nameTag(tag) : `the next tag that comes to ${reader ?? "a reader"}`;
  if (!(await confirms(`${action} ${which}? This cannot be undone.`))) {
    throw new LlcpdError("CANCELLED", "nothing was locked");
  }
  if (tag && !contentOf(tag).equals(contentOf(await client.read({ serialNumber, reader: tag.reader })))) {
    throw new LlcpdError("CANCELLED", "nothing was locked, because the tag has been written since the question");
  }
  return { serialNumber, reader: tag?.reader ?? reader };
}

export const lock = command({
  name: "lock",
  words: MESSAGE_WORDS,
  describe: "Make a tag read-only for good, after writing a message if one is given",
  options: {
    ...messageOptions,
    ...tagOptions,
    yes: flag("Do not ask first. A lock cannot be undone"),
    ...timeoutOption,
    json: flag("Print the result as JSON"),
    ...socketOption,
  },
  examples: [
    ["$0 lock https://example.org", "Write a URL to the tag on the reader, and lock it"],
    ["$0 lock --yes", "Lock a tag with the message that it holds, without a question"],
  ],
  async run(args) {
    const message = await messageFrom(args, false);
    const records = message === undefined ? undefined : await recordsOf(message);
    const { saysNothing } = await import("../../ndef/record.ts");
    if (records && saysNothing(records)) {
      throw new UsageError("The message is empty. To lock a tag with what it holds, give no message");
    }
    announce("writing", records);
    const client = await clientOf(args);
    const action = message === undefined ? "Lock" : "Overwrite and lock";
    const choice = args.yes ? tagChoiceOf(args) : await askFor(client, action, tagChoiceOf(args));
    hintAtLyingTag(client, choice);
    const delivery = await waitWithProgress(args.timeout, (options) => client.lock(message, { ...options, ...choice }));
    await print(args.json ? JSON.stringify(delivery) : `locked tag ${delivery.serialNumber} on ${delivery.reader}`);
  },
});
