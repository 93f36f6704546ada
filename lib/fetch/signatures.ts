// Many schemes sign each request anew. It is the account that identifies the caller, and not the signature.

/** AWS's Signature Version 4, with its many imitators, and OAuth 1. */
const SCOPED_ACCOUNT = /Credential=[^/,&\s]+|oauth_(consumer_key|token)="[^"]*"/g;

/** Hawk, Digest, HTTP Signatures, Akamai's EdgeGrid, Azure's shared access signatures, and the like. */
const SIGNATURE_PARAMETER = /(^|[\s,;&])(q-)?(signature|sig|mac|response)=/i;
const ACCOUNT_PARAMETER =
  /(?<=^|[\s,;&])(id|user(name|id)?|account|skn|q-ak|(mch|app|key|client)_?id|(api|access)_?key(_?id)?|access|(client|access)_token)=("[^"]*"|[^\s,;&]*)/gi;

/** As in `SharedKey account:signature`. */
const SCHEME_AND_ACCOUNT = /^(?<scheme>\S+) (?<account>[^\s:]+):(?<signature>\S+)$/;
const SIGNING_SCHEME = /^(SharedKey(Lite)?|AWS|GOOG1|OSS|OBS|acs|LOG|QBox|Qiniu)$|hmac|sign/i;
const FIXED_SECRET_SCHEME = /^(Bearer|Basic|Bot|Token|(Api-?)?Key)$/i;
/** A SHA-1 or SHA-256 hash, in Base64 or hexadecimal. */
const HASH = /^([\w+/-]{27}=|[\w+/-]{43}=|[\da-f]{40}|[\da-f]{64})(:|$)/;

/** Cosmos DB's master key and Kerberos name no account. Baidu's account is the second of several parts. */
const FIXED_START = /^(type(=|%3d)master(?=&|%26)|Negotiate(?= )|bce-auth-v\d\/[^/]+)/i;

const JWT = /^(?:\S+ )?eyJ[\w-]+\.(?<claims>eyJ[\w-]+)\.[\w-]*$/;
/** The claims that say when a token was made, or for which request. */
const CHANGING_CLAIM = /^(iat|exp|nbf|jti|nonce|timestamp|ur[il]s?|path|method|ht[mu]|qsh|.*hash)$/i;

/** The part of a credential that is the same in all of one caller's requests. */
export function identityIn(credential: string): string {
  return (
    FIXED_START.exec(credential)?.[0] ??
    credential.match(SCOPED_ACCOUNT)?.join() ??
    accountInParameters(credential) ??
    accountBeforeSignature(credential) ??
    subjectOfJwt(credential) ??
    credential
  );
}

function accountInParameters(credential: string): string | undefined {
  // With Microsoft Entra or a resource token, the `sig` of Cosmos DB is the caller's own token.
  if (!SIGNATURE_PARAMETER.test(credential) || credential.startsWith('type=')) return undefined;
  return credential.match(ACCOUNT_PARAMETER)?.join() ?? 'signed';
}

function accountBeforeSignature(credential: string): string | undefined {
  const parts = SCHEME_AND_ACCOUNT.exec(credential)?.groups;
  if (!parts) return undefined;
  const { scheme, account, signature } = parts as Record<'scheme' | 'account' | 'signature', string>;
  const isSigned = SIGNING_SCHEME.test(scheme) || (HASH.test(signature) && !FIXED_SECRET_SCHEME.test(scheme));
  return isSigned ? `${scheme} ${account}` : undefined;
}

/** Some clients make a token for each request, as for a GitHub App or Coinbase. */
function subjectOfJwt(credential: string): string | undefined {
  const encodedClaims = JWT.exec(credential)?.groups?.claims;
  if (encodedClaims === undefined) return undefined;
  try {
    const claims = JSON.parse(atob(encodedClaims.replaceAll('-', '+').replaceAll('_', '/'))) as object;
    const fixedClaims = Object.entries(claims).filter(([name]) => !CHANGING_CLAIM.test(name));
    // A token with no other claim is known to its server by its id alone.
    return fixedClaims.length > 0 ? JSON.stringify(fixedClaims) : undefined;
  } catch {
    return undefined;
  }
}
