/** Writes files and makes folders so that they survive a power cut. */
import { mkdir, open, rename, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";

export const TEMPORARY_SUFFIX = ".tmp";

async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, "r");
  await handle.sync().finally(() => handle.close());
}

/** Write, sync, rename, sync the folder: after a power cut the file is whole, or is as it was before. */
export async function writeDurably(path: string, data: Buffer | string): Promise<void> {
  const temporary = path + TEMPORARY_SUFFIX;
  try {
    const handle = await open(temporary, "w", 0o640);
    await handle
      .writeFile(data)
      .then(() => handle.sync())
      .finally(() => handle.close());
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    throw error;
  }
  await syncFolder(dirname(path));
}

/** A new folder survives a power cut only once its parent is synced. Resolves to false if it was there. */
export async function makeFolderDurably(path: string): Promise<boolean> {
  const first = await mkdir(path, { recursive: true, mode: 0o750 });
  if (!first) return false;
  for (let made = resolve(path); made.length >= resolve(first).length; made = join(made, "..")) {
    await syncFolder(dirname(made));
  }
  return true;
}
