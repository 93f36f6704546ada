// Some servers say only in the body how long to wait, or that waiting is no use.
import { isObject } from '../checks.js';
import { peekedBodies } from '../classify/inspect.js';
import type { Call } from '../interceptor/call.js';
import { Timer } from '../time/timer.js';
import { BodyCopy, hasUnreadBody } from './body-copy.js';

/** The statuses whose meaning a body can change. */
export const TELLING_STATUSES = [400, 403, 413, 429, 503];

const MAX_LENGTH = 16_384;
const MAX_BYTES_PER_CHARACTER = 4;
const MAX_DEPTH = 8;

// Such a body comes with the headers, or right behind them.
const MAX_WAIT = 500;

/**
 * Reads a copy of a small body, for `classify/` to find. `msWaited` is how long the attempt has waited for the
 * response.
 */
export async function peek(response: Response, call: Call | undefined, msWaited: number): Promise<void> {
  if (!isWorthPeeking(response)) return;
  const copy = new BodyCopy(response);
  // A slow body must not turn an answer into a timeout.
  const timeLeft = call ? Math.min(call.plan.settings.timeout - msWaited, call.remaining()) : Infinity;
  const longestWait = Math.max(0, Math.min(MAX_WAIT, timeLeft / 2));
  const timer = new Timer(longestWait, () => copy.stop());
  try {
    const body = await readSmallText(copy);
    if (body !== undefined) peekedBodies.set(response, parse(body));
  } catch {
    // Whoever reads the original meets the same fault.
  } finally {
    timer.cancel();
    copy.stop();
  }
}

/** What the body that was peeked at says in words. The names of fields, and links to docs, say nothing of one answer. */
export function peekedTextOf(response: unknown): string {
  const texts = textsIn(peekedBodies.get(response as object), MAX_DEPTH);
  return texts.join('\n').replace(/https?:\S+/g, '');
}

function textsIn(value: unknown, depthLeft: number): string[] {
  if (typeof value === 'string') return [value];
  if (!isObject(value) || depthLeft === 0) return [];
  return Object.values(value).flatMap((part) => textsIn(part, depthLeft - 1));
}

function isWorthPeeking(response: Response): boolean {
  if (!hasUnreadBody(response)) return false;
  const { headers } = response;
  const isLarge = Number(headers.get('content-length')) > MAX_LENGTH;
  const isPage = headers.get('content-type')?.includes('html') === true;
  return !isLarge && !isPage;
}

/** Gives `undefined` for a body that is too long. */
async function readSmallText(copy: BodyCopy): Promise<string | undefined> {
  const decoder = new TextDecoder();
  let body = '';
  while (body.length <= MAX_LENGTH) {
    const chunk = await copy.read();
    if (chunk === undefined) return body;
    body += decoder.decode(chunk.subarray(0, MAX_BYTES_PER_CHARACTER * MAX_LENGTH), { stream: true });
  }
  return undefined;
}

function parse(body: string): unknown {
  try {
    const parsed: unknown = JSON.parse(body);
    // Gemini's streaming routes put the error in a list.
    return Array.isArray(parsed) ? parsed[0] : parsed;
  } catch {
    return body;
  }
}
