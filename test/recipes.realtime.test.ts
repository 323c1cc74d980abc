/** Runs each recipe's unit as it is written, with stand-ins for the relay and the player, across a restart. */
import { chmodSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { parse } from "smol-toml";
import { expect, test } from "vitest";
import { TAGS } from "../src/sim/index.ts";
import { liveDaemon } from "./support/live.ts";
import { urlMessage } from "./support/messages.ts";
import { CLI, until } from "./support/processes.ts";
import { type Sandbox, sandbox } from "./support/sandbox.ts";

function startUnit(box: Sandbox, name: string, standIn = "true") {
  const program = (file: string, line: string) => chmodSync(box.write(file, `#!/bin/sh\n${line}\n`), 0o755);
  program("llcpd", `exec "${process.execPath}" "${CLI}" "$@"`);
  program(standIn, `echo ${standIn} "$@"`);
  const folder = resolve("examples", name);
  const [, line] = readFileSync(`${folder}/${name}.service`, "utf8").match(/^ExecStart=(.*)$/m);
  const [command, ...args] = line.split(" ");
  return box.start(command, args, { env: { PATH: `${box.folder}:${folder}:${process.env.PATH}` } });
}

/** Runs `scene` on one daemon, and again after a restart. */
async function acrossRestart(box: Sandbox, settings: object, scene: (daemon, round: number) => Promise<unknown>) {
  for (const round of [1, 2]) {
    const daemon = await liveDaemon(settings, box);
    await scene(daemon, round);
    // A tag that still counts as present would not be announced again after the restart.
    await until(() => daemon.hub.status().tags.length === 0);
    await daemon.stop();
  }
}

const blankCards = () => [TAGS["mifare-classic-blank"](), TAGS["type2-blank"]()];
const serialOf = (tag) => tag.identityA.nfcid1.toString("hex").replace(/..\B/g, "$&:");
const printed = (unit, text: string, times: number) => until(() => unit.stdout.split(text).length > times, text);

test("the door opens for a listed card, and for no other", async () => {
  const box = sandbox();
  const [known, other] = blankCards();
  box.write("door.list", `# ${serialOf(other)}\r\n${serialOf(other)}:00\r\n${serialOf(known).toUpperCase()}\r\n`);
  const door = startUnit(box, "door", "gpioset");
  await acrossRestart(box, {}, async ({ sim, hub }, round) => {
    await until(() => hub.status().subscribers);
    const lift = sim.place(other);
    await printed(door, "refused", round);
    lift();
    const liftKnown = sim.place(known);
    await printed(door, "gpioset", round);
    liftKnown();
  });
  const once = `refused ${serialOf(other)}\nopening for ${serialOf(known)}\ngpioset --toggle 3s,0 GPIO17=1\n`;
  expect(door.stdout).toBe(once + once);
});

test("the jukebox plays on arrival, stops on removal, and plays on after a quick swap", async () => {
  const box = sandbox();
  const cards = blankCards();
  const jukebox = startUnit(box, "jukebox", "mpc");
  await acrossRestart(box, {}, async ({ sim, hub }, round) => {
    await until(() => hub.status().subscribers);
    const liftFirst = sim.place(cards[0]);
    await printed(jukebox, "play", 2 * round - 1);
    liftFirst();
    const liftSecond = sim.place(cards[1]);
    await printed(jukebox, "play", 2 * round);
    liftSecond();
    await until(() => jukebox.stdout.endsWith("stop\n"));
  });
  const plays = cards.map(serialOf).map((serial) => `${serial}\nmpc -q clear\nmpc -q load ${serial}\nmpc -q play\n`);
  expect(jukebox.stdout).toBe(`${plays.join("")}mpc -q stop\n`.repeat(2));
});

test.each(["setting", "unit"])("the kiosk's %s gives the URL to phones with and without Beam", async (way) => {
  const box = sandbox();
  const { offer, ...settings } = parse(readFileSync("examples/README.md", "utf8").match(/```toml\n([^`]*)/)[1]);
  await acrossRestart(box, way === "unit" ? settings : { offer, ...settings }, async ({ sim, hub }, round) => {
    if (way === "unit" && round === 1) startUnit(box, "kiosk");
    if (way === "unit") await until(() => hub.status().queued);
    for (const phone of ["android-7", "iphone"]) {
      const { received } = await sim.touch(phone, { staysFor: 1 });
      expect(received.map(({ ndef }) => ndef)).toEqual([urlMessage("https://example.org")]);
    }
  });
});
