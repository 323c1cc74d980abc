/** Gives each simulated tag a serial number of its own. */

/** The last bytes of a serial number count. The first ones name the maker or the kind of ID, and stay. */
const COUNTER_SIZE = 3;
const issued = new Map<string, number>();

/** The next serial number of the series that starts with `first`. */
export function nextSerial(first: Buffer): Buffer {
  const [series, serial, offset] = [first.toString("hex"), Buffer.from(first), first.length - COUNTER_SIZE];
  const count = issued.get(series) ?? 0;
  issued.set(series, count + 1);
  serial.writeUIntBE((first.readUIntBE(offset, COUNTER_SIZE) + count) % 256 ** COUNTER_SIZE, offset, COUNTER_SIZE);
  return serial;
}
