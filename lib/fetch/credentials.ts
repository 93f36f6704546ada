// Tells one caller's credentials from another's, without keeping them.

const HEADER = /^(authorization|cookie)$|(api-?key|(subscription|access|auth)-key|-token|-secret)$/;
// These change from request to request.
const NO_CREDENTIAL = /[cx]srf|page|next|continuation|idempotency|request|session|security|sync|captcha/;
const PARAMETER = /^(key|token|api[-_]?key|access[-_]?token|appid)$/i;

// AWS and OAuth 1 sign each request anew, and only these parts stay the same.
const SIGNER = /Credential=[^/]+|oauth_(consumer_key|token)="[^"]*"/g;

let salt: number | undefined;

/**
 * A short hash of whatever in a request says who sends it, or `''` if nothing does. It differs from process to
 * process, unless it `isShared` through a store.
 */
export function fingerprintOf(url: URL, headers: Headers, isShared: boolean): string {
  let secrets = url.username + url.password;
  headers.forEach((value, name) => {
    if (HEADER.test(name) && !NO_CREDENTIAL.test(name))
      secrets += `\n${value.match(SIGNER)?.join() ?? value}`;
  });
  if (url.search) {
    url.searchParams.forEach((value, name) => {
      if (PARAMETER.test(name)) secrets += `\n${value}`;
    });
  }
  return secrets && hash(secrets, isShared ? 0 : (salt ??= Math.floor(Math.random() * 2 ** 32)));
}

/** 44 bits: enough to keep tenants apart, and far too few to hold a key. */
function hash(text: string, seed: number): string {
  let high = seed;
  let low = ~seed;
  for (let index = 0; index < text.length; index++) {
    high = Math.imul(high ^ text.charCodeAt(index), 0x9e3779b1) ^ (low >>> 15);
    low = Math.imul(low ^ high, 0x85ebca6b) ^ (high >>> 13);
  }
  return ((high >>> 10) * 2 ** 22 + (low >>> 10)).toString(36);
}
