/** The doctor's checks of the PN532 and of the serial line to it. */
import { systemClock } from "../../base/clock.ts";
import { LlcpdError } from "../../base/errors.ts";
import type { OwnedDevice } from "../../daemon/devices.ts";
import { POWER_ON_BAUD_RATE } from "../../pn532/codes.ts";
import { ChipLostError } from "../../pn532/line.ts";
import { Pn532 } from "../../pn532/pn532.ts";
import type { Finding } from "./finding.ts";

export const BAUD_RATES_TO_TEST: readonly number[] = [115200, 230400, 460800, 921600];
const TESTS_PER_RATE = 5;

export const WIRING: readonly string[] = [
  "Set the board's mode switches to HSU (UART), both off, and then cut its power once: they are read at power-up.",
  "Cross the wires: the board's TX goes to pin 10 of the Pi, its RX to pin 8. Connect GND too.",
  "Check that the board has power, and that nothing holds its RSTPD_N pin low.",
];
const PORT_FIX = [
  'Stop any program that uses the port, as with "sudo systemctl stop llcpd", and check that it is a serial port.',
];
export const LINE_FIX: readonly string[] = [
  "Use shorter wires, check the ground wire and each plug, and give the board a steady supply.",
];

/** Finds the chip, reads its firmware version and tests the line at each rate. The chip is left at 115200 baud. */
export async function* checkChip(device: OwnedDevice, maxBaudRate: number): AsyncGenerator<Finding> {
  let pn532: Pn532 | undefined;
  try {
    pn532 = new Pn532(await device.open(), device.simulator?.air.clock ?? systemClock);
    await pn532.baud.find();
    const { baudRate } = pn532.transport.line;
    const firmware = await pn532.chip.firmware();
    yield { level: "ok", text: `found a ${firmware} at ${baudRate} baud` };
    if (firmware !== "PN532 v1.6") {
      yield { level: "note", text: "llcpd is written for the PN532 with firmware 1.6; this may be a clone" };
    }
    yield* checkRates(pn532, maxBaudRate);
  } catch (error) {
    if (!(error instanceof LlcpdError)) throw error;
    yield { level: "fail", text: error.message, fix: fixFor(error) };
  } finally {
    await pn532?.handBack();
  }
}

function fixFor(error: LlcpdError): readonly string[] {
  if (error instanceof ChipLostError)
    return ["With that setting in its --config, the doctor stays below that rate too."];
  return error.code === "line" ? PORT_FIX : WIRING;
}

async function* checkRates({ baud, transport }: Pn532, maxBaudRate: number): AsyncGenerator<Finding> {
  const highest = Math.min(maxBaudRate, transport.line.maxBaudRate ?? Infinity);
  for (const rate of BAUD_RATES_TO_TEST.filter((rate) => rate <= highest)) {
    let passed = 0;
    while (passed < TESTS_PER_RATE && (await baud.attempt(rate))) passed++;
    if (passed < TESTS_PER_RATE) {
      const text = `the line test fails at ${rate} baud`;
      if (rate === POWER_ON_BAUD_RATE) yield { level: "fail", text, fix: LINE_FIX };
      else yield { level: "note", text: `${text}; llcpd will stay below that`, fix: LINE_FIX };
      return;
    }
    yield { level: "ok", text: `the line test passes at ${rate} baud` };
  }
}
