import { EventEmitter } from "node:events";
import { SerialPort } from "serialport";
import { expect, onTestFinished, test, vi } from "vitest";
import { openSerialLine } from "../../src/pn532/serial.ts";
import { sandbox } from "../support/sandbox.ts";

/** A port that takes any baud rate without complaint, and then reports what `runsAt` makes of it. */
async function lineThat(runsAt: (asked: number) => number) {
  const asked = [115200];
  const port = {
    poller: new EventEmitter(),
    update: async ({ baudRate }) => asked.push(baudRate),
    getBaudRate: async () => ({ baudRate: runsAt(asked.at(-1)) }),
  };
  const open = vi.spyOn(SerialPort.binding, "open").mockResolvedValue(port);
  onTestFinished(() => open.mockRestore());
  return { asked, line: await openSerialLine(sandbox().write("tty", "")) };
}

test("a rate that the port takes and does not run at is refused, and the port goes back to its old one", async () => {
  const { line, asked } = await lineThat((rate) => (rate > 460800 ? 9600 : rate));
  await line.setBaudRate(460800);
  await expect(line.setBaudRate(921600)).rejects.toThrow("the port cannot run at 921600 baud: it runs at 9600");
  expect([line.baudRate, asked.at(-1)]).toEqual([460800, 460800]);
});

test.each([
  ["is within 2%", () => 923077],
  ["reads back as 0", () => 0],
  ["cannot be read back", () => expect.unreachable("not implemented")],
])("a rate that %s is taken", async (_name, runsAt) => {
  const { line } = await lineThat(runsAt);
  await line.setBaudRate(921600);
  expect(line.baudRate).toBe(921600);
});
