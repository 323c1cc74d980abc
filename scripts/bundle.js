// Bundles the page and the Web NFC script into dist/web/public, with the licences of the libraries in them.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const outdir = "dist/web/public";

const { metafile } = await build({
  entryPoints: [
    { in: "src/web/page/start.tsx", out: "page" },
    { in: "src/web/script/polyfill.ts", out: "web-nfc" },
    ...["page.css", "index.html", "icon.svg"].map((name) => ({ in: `src/web/page/${name}`, out: name.split(".")[0] })),
  ],
  outdir,
  bundle: true,
  minify: true,
  // Pages see the names of Web NFC's classes.
  keepNames: true,
  target: "es2022",
  tsconfig: "tsconfig.browser.json",
  inject: ["src/web/browser/buffer-global.ts"],
  loader: { ".html": "copy", ".svg": "copy" },
  metafile: true,
  logLevel: "warning",
});

const folders = Object.keys(metafile.inputs).flatMap(
  (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
);
const licences = [...new Set(folders)].sort().map((folder) => {
  const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  return `${folder.replace(/^.*node_modules\//, "")}\n\n${readFileSync(`${folder}/${file}`, "utf8")}`;
});
writeFileSync(`${outdir}/licences.txt`, licences.join("\n\n"));
