// GraphQL reports a failure inside a 200, which to `guardedFetch` is a success. So guard the function that reads the
// body, and throw the errors. Do this for queries: a mutation that failed in part may have had an effect.
import { json } from 'node:stream/consumers';
import { adaptivePolicy, fetchOrThrow, isTransient, retriable } from 'steadycall';
import { withFakeApi } from './fake-api.js';

interface Answer<Data> {
  data: Data;
  errors?: { message: string; extensions?: { code?: string } }[];
}

// `isTransient` knows the usual codes for throttling, such as `THROTTLED`. List those of your own server beside it.
const passingFaults = [isTransient, 'SERVICE_UNAVAILABLE'];

const ask = retriable(
  async (url: string, query: string) => {
    const headers = { 'content-type': 'application/json' };
    const response = await fetchOrThrow(url, { method: 'POST', headers, body: JSON.stringify({ query }) });
    const { data, errors } = (await response.json()) as Answer<{ me: { name: string } }>;
    // Matchers look inside an `AggregateError`, and at the `extensions` of each error there.
    if (errors?.length) throw new AggregateError(errors, errors[0]?.message);
    return data;
  },
  adaptivePolicy({ retryOn: passingFaults }),
);

const codes = ['THROTTLED', 'SERVICE_UNAVAILABLE'];
let requests = 0;

function answerTo(query: string): object {
  const code = codes[requests++];
  if (query.includes('nmae')) return { errors: [{ message: 'Cannot query field "nmae"' }] };
  return code ? { errors: [{ message: 'Later', extensions: { code } }] } : { data: { me: { name: 'Ada' } } };
}

void withFakeApi(
  (request, response) =>
    void json(request).then((body) =>
      response.end(JSON.stringify(answerTo((body as { query: string }).query))),
    ),
  async (url) => {
    const { me } = await ask(url, '{ me { name } }');
    console.log(`${me.name} after ${requests} requests`);

    requests = 0;
    const error = (await ask(url, '{ me { nmae } }').catch((thrown: unknown) => thrown)) as Error;
    console.log(`${error.message} after ${requests} request`);
  },
);
