// A route stands where a class has a method: it is what can be dead or throttled while the rest works.

const MAX_DEPTH = 8;
const MAX_SIBLINGS = 20;
const MAX_NAMES = 100;

// A number; a UUID, a hash or a date; a token; or anything long.
const ID = /^\d+$|(\d\D*){4}|[a-z\d]{20}|.{60}/i;

/** V8 keeps a part of a string as a view of the whole, here a URL with its query. */
const detached = (text: string) => JSON.parse(JSON.stringify(text)) as string;

/** A path, with its ids folded. */
interface Path {
  readonly text: string;
  /** By segment. */
  readonly below: Map<string, Path>;
}

/** The routes of one origin. */
export class Routes {
  readonly origin: string;
  readonly host: string;
  private readonly root: Path = { text: '', below: new Map() };
  private names = 0;

  constructor({ protocol, host }: URL) {
    this.host = detached(host);
    this.origin = `${protocol}//${this.host}`;
  }

  /** Such as `/users/*`. A name cannot be told from an id, so past 20 in one place the rest count as ids. */
  fold(pathname: string): string {
    let path = this.root;
    for (const segment of pathname.split('/', MAX_DEPTH + 1).slice(1)) {
      const isFolded = () =>
        path.below.size >= MAX_SIBLINGS || this.names >= MAX_NAMES || ID.test(segment.slice(0, 60));
      path = path.below.get(segment) ?? this.step(path, isFolded() ? '*' : detached(segment));
    }
    return path.text;
  }

  private step({ text, below }: Path, segment: string): Path {
    const path = below.get(segment) ?? { text: `${text}/${segment}`, below: new Map() };
    if (segment !== '*') this.names++;
    below.set(segment, path);
    return path;
  }
}
