// Whether a write that has no idempotency key may be sent again.
import { diagnose } from '../classify/diagnose.js';
import { headerOf } from '../classify/headers.js';
import { field, someCause, text } from '../classify/inspect.js';
import { statusOf } from '../classify/status.js';
import { isThrottling } from '../classify/throttling.js';
import { peekedTextOf } from './peek.js';
import { quotasIn } from './quotas.js';
import type { RedirectWatch } from './redirects.js';

// Node.js and undici, Bun, and Deno.
const NO_CONNECTION_CODE =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT|ConnectionRefused|FailedToOpenSocket)$/;
const NO_CONNECTION_MESSAGE = /client error \(Connect\)/;

/** These count as throttling only when they come with a wait. A 429 or a 529 names a limit by itself. */
const AMBIGUOUS_STATUSES = [403, 503];

const NAMES_LIMIT =
  /rate.?limit|limit.{0,10}(exceeded|reached)|(exceeded|reached).{0,30}limit|too.many|throttl|slow.down|quota|abuse|overload/i;

/** Whether an error or a response shows that a write to `url` had no effect, or that the server wants it again. */
export function invitesRepeat(failure: unknown, url: URL, redirects: RedirectWatch | undefined): boolean {
  if (redirects?.mayHaveTakenEffect(failure)) return false;
  if (isRetryAdvised(failure)) return true;
  if (isThrottling(failure)) return !onlyLooksThrottled(failure);
  if (!neverConnected(failure)) return false;
  // After a redirect that went unseen, it is another server that cannot be reached, and the first has had the request.
  return redirects?.wasSentOn === true || !someCause(failure, (link) => namesAnotherServer(link, url));
}

export function neverConnected(error: unknown): boolean {
  return someCause(
    error,
    (link) =>
      field(link, 'syscall') === 'connect' ||
      NO_CONNECTION_CODE.test(text(link, 'code')) ||
      NO_CONNECTION_MESSAGE.test(text(link, 'message')),
  );
}

/** Some APIs put `Retry-After` on every answer. That wait is no sign of a limit while quota remains. */
export function onlyLooksThrottled(response: unknown): boolean {
  if (!AMBIGUOUS_STATUSES.includes(statusOf(response) ?? 0) || isRetryAdvised(response)) return false;
  const diagnosis = diagnose(response);
  const isThrottledByWaitAlone = diagnosis?.kind === 'throttling' && diagnosis.sign === undefined;
  if (!isThrottledByWaitAlone) return false;
  const quotas = quotasIn(response);
  const hasQuotaLeft = quotas.length > 0 && quotas.every(({ remaining }) => remaining > 0);
  return hasQuotaLeft && !NAMES_LIMIT.test(peekedTextOf(response));
}

function isRetryAdvised(failure: unknown): boolean {
  return ['x-should-retry', 'stripe-should-retry'].some((name) => headerOf(failure, name) === 'true');
}

function namesAnotherServer(error: unknown, url: URL): boolean {
  const port = field(error, 'port');
  const ownPort = Number(url.port || (url.protocol === 'https:' ? 443 : 80));
  const namesAnotherPort = typeof port === 'number' && port !== ownPort;
  const hostname = text(error, 'hostname');
  const namesAnotherHost = hostname !== '' && hostname !== url.hostname;
  return namesAnotherPort || namesAnotherHost;
}
