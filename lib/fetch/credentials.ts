// Tells one caller's credentials from another's, without keeping them.
import { shortHashOf } from './hash.js';
import { identityIn } from './signatures.js';

const CREDENTIAL_HEADER =
  /^(authorization|cookie)$|(api-?key|(subscription|access|auth)-key|-token|-secret)$/;
// These headers look like credentials, but change from request to request.
const CHANGING_HEADER =
  /[cx]srf|page|next|continuation|idempotency|request|session|security|sync|captcha|signature|nonce/;
const CREDENTIAL_PARAMETER = /^(key|token|api[-_]?key|access[-_]?token|appid)$/i;

/** A short hash of whatever in a request says who sends it, or `''` if nothing does. */
export function fingerprintOf(url: URL, headers: Headers, sharing: { isShared: boolean }): string {
  let credentials = url.username + url.password;
  headers.forEach((value, name) => {
    const isCredential = CREDENTIAL_HEADER.test(name) && !CHANGING_HEADER.test(name);
    if (isCredential) credentials += `\n${name === 'cookie' ? value : identityIn(value)}`;
  });
  if (url.search) {
    // In a link that expires, the `token` is a signature of that one link.
    const isSignedLink = url.searchParams.has('expires');
    url.searchParams.forEach((value, name) => {
      const isCredential = CREDENTIAL_PARAMETER.test(name) && !(isSignedLink && name === 'token');
      if (isCredential) credentials += `\n${identityIn(value)}`;
    });
  }
  return credentials === '' ? '' : shortHashOf(credentials, sharing);
}
