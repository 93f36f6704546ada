// `run()` and `@CircuitMethod` take only a few options, and may be given those by `policyFromEnv()`. An app may have its
// own use for the variables MAX_WAIT and BACKGROUND, so the options that these set are left out there, and are no error.
import { TAKES_MAX_WAIT } from '../checks.js';
import { warnOnceInProcess } from '../util/warn.js';

export function withoutWaitingOptions(
  options: Record<string, unknown>,
  where: string,
): Record<string, unknown> {
  const hasWaitingOptions = 'maxWait' in options || 'background' in options;
  if (!hasWaitingOptions) return options;
  const { maxWait, background, [TAKES_MAX_WAIT]: mark, ...rest } = options;
  warnOnceInProcess(
    `${where} takes neither maxWait nor background, and ignores them; give them to retry() or @Retriable, or unset the variables.`,
  );
  return rest;
}
