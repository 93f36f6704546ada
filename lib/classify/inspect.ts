/** How many errors of one chain or tree are looked at. Real ones are a few deep; cycles end here too. */
export const MAX_LINKS = 64;

/** `value[key]`, or `undefined` if it cannot be read: anything can be thrown, even a revoked proxy. */
export function field(value: unknown, key: string): unknown {
  try {
    return (value as Record<string, unknown> | undefined)?.[key];
  } catch {
    return undefined;
  }
}

/** `value[key]`, cut to a length that is quick to search, or `''` if it is no string. */
export function text(value: unknown, key: string): string {
  const found = field(value, key);
  return typeof found === 'string' ? found.slice(0, 4096) : '';
}

/** The class's name and the error's own. OpenAI, Stripe and node-redis leave `name` as `'Error'`. */
export function namesOf(error: unknown): string[] {
  return [text(error, 'name'), text(field(error, 'constructor'), 'name')];
}

/** The first items of a list, however long it claims to be. Anything else has none. */
export function itemsOf(list: unknown): unknown[] {
  const count = field(list, 'length');
  const length = typeof count === 'number' ? Math.min(count, MAX_LINKS) : 0;
  return Array.from({ length }, (_, i) => field(list, String(i)));
}

/** The errors directly below one: its `cause`, then its `errors`. */
export function causesOf(error: unknown): unknown[] {
  return [field(error, 'cause'), ...itemsOf(field(error, 'errors'))].filter(Boolean);
}

/** Whether `test` accepts the error or one below it, nearest first. A test that throws has said no. */
export function someCause(error: unknown, test: (link: unknown) => boolean): boolean {
  const links = [error];
  for (let i = 0; i < links.length && i < MAX_LINKS; i++) {
    try {
      if (test(links[i])) return true;
    } catch {
      // Even `instanceof` throws on a revoked proxy.
    }
    links.push(...causesOf(links[i]));
  }
  return false;
}
