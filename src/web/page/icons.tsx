/** The picture beside each kind of record. Its name is what a screen reader says. */
import type { JSX } from "preact";

/** Strokes on a grid of 20 by 20. */
const PATHS = {
  Link: "M8 12l4-4M9 5.5l1.2-1.2a3.9 3.9 0 0 1 5.5 5.5L14.5 11M11 14.5l-1.2 1.2a3.9 3.9 0 0 1-5.5-5.5L5.5 9",
  Text: "M4 5h12M4 10h12M4 15h7",
  Contact: "M7 6.5a3 3 0 1 0 6 0a3 3 0 1 0-6 0M4 17a6 4.5 0 0 1 12 0",
  "Wi-Fi network": "M2.5 7.5a11 11 0 0 1 15 0M5.3 10.7a7 7 0 0 1 9.4 0M8 13.8a3 3 0 0 1 4 0M10 16.6v.1",
  Picture: "M3 4h14v12H3zM3 14l4.5-4.5L14 16M13 8v.1",
  Data: "M5 3h6l4 4v10H5zM11 3v4h4",
} as const;

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): JSX.Element {
  return (
    <svg class="icon" viewBox="0 0 20 20" role="img">
      <title>{name}</title>
      <path d={PATHS[name]} />
    </svg>
  );
}
