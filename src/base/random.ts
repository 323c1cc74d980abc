/** Random numbers that a seed can make repeatable. */

/** Gives numbers from 0 up to 1, as Math.random does. Nothing here needs to be unguessable. */
export type Random = () => number;

export function randomBytes(random: Random, length: number): Buffer {
  const data = Buffer.allocUnsafe(length);
  for (let i = 0; i < length; i++) data[i] = random() * 256;
  return data;
}

/** The same seed gives the same numbers: a counter run through MurmurHash3's finaliser. */
export function seededRandom(seed: number): Random {
  let counter = seed;
  return (): number => {
    counter = (counter + 0x9e3779b9) | 0;
    let mixed = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
}
