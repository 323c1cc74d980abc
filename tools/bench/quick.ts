/** The quick mode, which takes fewer samples and leaves out the long rows. */
export const QUICK_FLAG = "--quick";
export const isQuick: boolean = process.argv.includes(QUICK_FLAG);
