// Loaded into each process of the soak. It fills the disk and moves the clocks as the file SOAK_FAULTS says.
import { readFileSync } from "node:fs";
import { open, readdir } from "node:fs/promises";

const read = () => JSON.parse(readFileSync(process.env.SOAK_FAULTS, "utf8"));
let faults = read();
setInterval(() => {
  faults = read();
}, 20).unref();

const monotonic = performance.now.bind(performance);
performance.now = () => monotonic() + faults.skippedMs;

const RealDate = Date;
const now = () => RealDate.now() + faults.skippedMs + faults.dateOffsetMs;
globalThis.Date = new Proxy(RealDate, {
  construct: (target, args) => new target(...(args.length > 0 ? args : [now()])),
  get: (target, name) => (name === "now" ? now : target[name]),
});

// Only the daemon's disk fills. It then has room for `room` message files, and for nothing else once those are there.
if (process.argv.includes("run")) {
  const handle = await open(process.env.SOAK_FAULTS);
  const handles = Object.getPrototypeOf(handle);
  await handle.close();
  const { writeFile } = handles;
  handles.writeFile = async function (data) {
    const names = faults.room === null ? [] : await readdir(process.env.LLCPD_INBOX);
    if (names.filter((name) => /^\d.*json$/.test(name)).length < (faults.room ?? 1)) return writeFile.call(this, data);
    throw Object.assign(new Error("ENOSPC: no space left on device"), { code: "ENOSPC" });
  };
}
