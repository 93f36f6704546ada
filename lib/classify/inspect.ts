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

/** `value[key]` if it is a string, else `''`. Converting anything else could run foreign code. */
export function text(value: unknown, key: string): string {
  const found = field(value, key);
  return typeof found === 'string' ? found : '';
}

/** The class's name and the error's own. OpenAI, Stripe and node-redis leave `name` as `'Error'`. */
export function namesOf(error: unknown): string[] {
  return [text(error, 'name'), text(field(error, 'constructor'), 'name')];
}

/** The errors directly below one: its `cause`, then the first of its `errors`. */
export function causesOf(error: unknown): unknown[] {
  const causes = [field(error, 'cause')];
  const errors = field(error, 'errors');
  const count = field(errors, 'length');
  for (let i = 0; typeof count === 'number' && i < count && i < MAX_LINKS; i++) {
    causes.push(field(errors, String(i)));
  }
  return causes.filter((cause) => cause !== undefined);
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
