// A route stands where a class has a method: it is what can be dead or throttled while the rest works.

const MAX_DEPTH = 8;
const MAX_SIBLINGS = 20;
const MAX_PATHS = 100;

// A number; a UUID, a hash or a date; a token; or anything long.
const ID = /^\d+$|(\d\D*){4}|[a-z\d]{20}|.{60}/i;

/** The paths of one origin, with their ids folded. */
export class Routes {
  /** Each path so far, and each beginning of one, with the number of segments that have followed it. */
  private readonly paths = new Map<string, number>();

  /** Such as `/users/*`. A name cannot be told from an id, so past 20 in one place the rest count as ids. */
  fold(pathname: string): string {
    const { paths } = this;
    let path = '';
    for (const segment of pathname.split('/', MAX_DEPTH + 1).slice(1)) {
      const named = `${path}/${segment}`;
      const siblings = paths.get(path) ?? 0;
      if (paths.has(named)) path = named;
      else if (siblings >= MAX_SIBLINGS || paths.size >= MAX_PATHS || ID.test(segment.slice(0, 60)))
        path += '/*';
      else paths.set(path, siblings + 1).set((path = detached(named)), 0);
    }
    return path;
  }
}

/** V8 keeps a part of a string as a view of the whole, here a URL with its query. */
export const detached = (text: string) => JSON.parse(JSON.stringify(text)) as string;
