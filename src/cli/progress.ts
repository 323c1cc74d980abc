/** Draws a transfer's progress bar, if the output is a terminal. */
import type { Progress } from "../api/protocol.ts";

const WIDTH = 30;

export function progressBar(stream: NodeJS.WriteStream = process.stderr): {
  update(progress: Progress): void;
  clear(): void;
} {
  const draw = (text: string): void => void (stream.isTTY && stream.write(`\r\x1b[K${text}`));
  return {
    update({ bytes, total }: Progress): void {
      const share = bytes / total;
      const bar = "#".repeat(Math.round(share * WIDTH)).padEnd(WIDTH);
      draw(`[${bar}] ${Math.floor(share * 100)}%  ${bytes} of ${total} bytes`);
    },
    clear: (): void => draw(""),
  };
}
