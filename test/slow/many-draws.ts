import { test } from "vitest";

/** For a test that measures a scatter or a rate of false alarms. Together these take longer than all the others. */
export const withManyDraws = test.runIf(process.env.UNBEAM_MANY_DRAWS);
