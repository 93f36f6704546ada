// A route stands where a class has a method: it is what can be dead or throttled while the rest works.
import { shortHashOf } from './hash.js';
import { maskedSegmentsOf } from './secrets.js';

const MAX_DEPTH = 8;
const MAX_SIBLINGS = 20;
const MAX_NAMES = 100;
const LONGEST_NAME = 59;

const ANY_ID = '*';

// A number; anything with four digits, such as a UUID, a hash or a date; or a token.
const ID = /^\d+$|(\d\D*){4}|[a-z\d]{20}/i;

/** V8 keeps a part of a string as a view of the whole string, which here is a URL with its query. */
function detached(text: string): string {
  return JSON.parse(JSON.stringify(text)) as string;
}

function looksLikeId(segment: string): boolean {
  return segment.length > LONGEST_NAME || ID.test(segment);
}

/** Routes show in the keys of circuits. A few characters of a hash keep two webhooks apart, and reveal neither. */
function maskSecret(secret: string): string {
  if (looksLikeId(secret)) return secret; // It will be folded.
  return `…${shortHashOf(secret, { isShared: true }).slice(-3)}`;
}

/** The routes of one origin. */
export class Routes {
  readonly origin: string;
  readonly host: string;
  /** Each path that has been seen, with its ids folded, and the number of paths directly below that path. */
  private readonly childCounts = new Map<string, number>();
  private nameCount = 0;

  constructor({ protocol, host }: URL) {
    this.host = detached(host);
    this.origin = `${protocol}//${this.host}`;
  }

  /** Such as `/users/*`. A name cannot be told from an id, so past 20 names in one place the rest count as ids. */
  fold(pathname: string): string {
    const shortened = pathname.split('/', MAX_DEPTH + 1).join('/');
    const segments = maskedSegmentsOf(shortened, maskSecret).slice(1);
    let path = '';
    for (const segment of segments) path = this.pathBelow(path, segment);
    return detached(path);
  }

  private pathBelow(parent: string, segment: string): string {
    const named = `${parent}/${segment}`;
    if (this.childCounts.has(named)) return named;

    const siblingCount = this.childCounts.get(parent) ?? 0;
    const hasRoomForName = siblingCount < MAX_SIBLINGS && this.nameCount < MAX_NAMES;
    const isName = hasRoomForName && !looksLikeId(segment);
    const path = isName ? named : `${parent}/${ANY_ID}`;
    if (this.childCounts.has(path)) return path;

    if (isName) this.nameCount++;
    this.childCounts.set(parent, siblingCount + 1);
    this.childCounts.set(detached(path), 0);
    return path;
  }
}
