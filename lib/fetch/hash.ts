let processSalt: number | undefined;

/**
 * A hash of 44 bits: enough to keep tenants apart, and far too few to hold a key. The hash differs from process to
 * process, unless it `isShared` with other processes through a store.
 */
export function shortHashOf(text: string, { isShared }: { isShared: boolean }): string {
  processSalt ??= Math.floor(Math.random() * 2 ** 32);
  const seed = isShared ? 0 : processSalt;
  let high = seed;
  let low = ~seed;
  for (let index = 0; index < text.length; index++) {
    high = Math.imul(high ^ text.charCodeAt(index), 0x9e3779b1) ^ (low >>> 15);
    low = Math.imul(low ^ high, 0x85ebca6b) ^ (high >>> 13);
  }
  const upper22Bits = high >>> 10;
  const lower22Bits = low >>> 10;
  return (upper22Bits * 2 ** 22 + lower22Bits).toString(36);
}
