/** Finds the file and line of a plug-in's error. Each function gives the words to add to the error's message. */
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const OWN_CODE = fileURLToPath(new URL("..", import.meta.url));
/** The place in a line of a stack trace, or in the line that Node prints above a syntax error. */
const PLACE = /(?:^|at |\()((?:file:\/\/)?\/[^\n()]*?):(\d+)(?::\d+)?\)?$/m;

/** The first place in the error's stack that is not in Node. Empty if there is none, or if it is in llcpd. */
export function placeOf(error: unknown): string {
  const [, file, line] = PLACE.exec(String(Object(error).stack)) ?? [];
  const path = file?.startsWith("file:") ? fileURLToPath(file) : file;
  return path === undefined || path.startsWith(OWN_CODE) ? "" : ` (${path}, line ${line})`;
}

/** Node gives no place for a syntax error in an imported module, but its own check of the file does. */
export async function placeOfSyntaxError(url: string): Promise<string> {
  const { execFile } = await import("node:child_process");
  return promisify(execFile)(process.execPath, ["--check", fileURLToPath(url)]).then(
    () => " (in a file that it imports)",
    ({ stderr }: { stderr?: string }) => placeOf({ stack: stderr }),
  );
}
