import { createRequire } from "node:module";

/** A package can name itself, which works from source and from dist/ alike. */
export const VERSION: string = createRequire(import.meta.url)("unbeam/package.json").version;
