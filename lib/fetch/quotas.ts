import { headersOf } from '../classify/headers.js';
import { serviceQuotasIn } from '../classify/quota/services.js';
import { windowsIn, type Quota } from '../classify/quota/windows.js';

/** The quotas that the headers of a response state. */
export function quotasIn(response: unknown): Quota[] {
  const header = headersOf(response);
  return [...windowsIn(header), ...serviceQuotasIn(header)];
}
