import { expect, test } from "vitest";
import { progressBar } from "../../src/cli/progress.ts";

test("the bar is drawn on a terminal only", () => {
  const drawn = (isTTY: boolean) => {
    const written: string[] = [];
    progressBar({ isTTY, write: (text: string) => written.push(text) }).update({ bytes: 50, total: 100 });
    return written;
  };
  expect([drawn(true), drawn(false)]).toEqual([[expect.stringMatching(/\[#{15} {15}\] 50%/)], []]);
});
