/** Draws panels of horizontal bars as SVG. The chart has its own background, so it is legible on any page. */

export interface Bar {
  readonly label: string;
  readonly ours: boolean;
}

export interface Panel {
  readonly title: string;
  /** One for each bar. Each panel has its own scale, from zero. */
  readonly values: readonly number[];
}

const Size = { margin: 16, labels: 200, panel: 180, longestBar: 130, row: 26, bar: 16, head: 68 } as const;
const STYLE = `
text { font: 14px system-ui, sans-serif; fill: #1f2328 }
.title { font-weight: 600 }
.page { fill: #ffffff } .ours { fill: #0969da } .theirs { fill: #8c959f }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 }
  .page { fill: #0d1117 } .ours { fill: #4493f8 } .theirs { fill: #768390 }
}`;

const text = (x: number, y: number, words: string, kind = "plain"): string =>
  `<text class="${kind}" x="${x}" y="${y}">${words}</text>`;
const topOf = (row: number): number => Size.head + row * Size.row;
const baselineOf = (row: number): number => topOf(row) + Size.bar - 3;

function drawPanel({ title, values }: Panel, x: number, bars: readonly Bar[]): string[] {
  const largest = Math.max(1, ...values.filter(Number.isFinite));
  const rows = values.flatMap((value, row) => {
    if (!Number.isFinite(value)) return text(x, baselineOf(row), "not read");
    const width = Math.round((Size.longestBar * value) / largest);
    const kind = bars[row]?.ours ? "ours" : "theirs";
    return [
      `<rect class="${kind}" x="${x}" y="${topOf(row)}" width="${width}" height="${Size.bar}"/>`,
      text(x + width + 6, baselineOf(row), value.toFixed(0)),
    ];
  });
  return [text(x, baselineOf(-1), title, "title"), ...rows];
}

export function barChart(title: string, bars: readonly Bar[], panels: readonly Panel[]): string {
  const leftOf = (panel: number): number => Size.margin + Size.labels + panel * Size.panel;
  const [width, height] = [leftOf(panels.length), topOf(bars.length) + Size.margin / 2];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}">`,
    `<title>${title}</title>`,
    `<style>${STYLE}\n</style>`,
    `<rect class="page" width="${width}" height="${height}" rx="6"/>`,
    text(Size.margin, baselineOf(-2), title, "title"),
    ...bars.map(({ label }, row) => text(Size.margin, baselineOf(row), label)),
    ...panels.flatMap((panel, index) => drawPanel(panel, leftOf(index), bars)),
    "</svg>\n",
  ].join("\n");
}
