import type { Attempt } from './attempt.js';
import type { Call } from './call.js';
import { runMethod } from './context.js';

/** Where `steadycall/testing` steps in. */
export const seams: {
  runMethod: (attempt: Attempt) => unknown;
  /** Takes the place of a wait. */
  skip: ((call: Call, delay: number) => void) | undefined;
} = { runMethod, skip: undefined };
