import { field } from './inspect.js';

/** The HTTP status of a response, or of the response that an error reports. */
export function statusOf(value: unknown): number | undefined {
  // The `status` of a child process, which has a `pid`, is its exit code.
  if (field(value, 'pid') !== undefined) return undefined;
  // The value's own status comes first: the `response` of a NestJS exception is a body, free to say anything.
  const response = field(value, 'response');
  return [
    field(value, 'status'), // fetch, axios, superagent, OpenAI, Octokit, NestJS, http-errors
    field(value, 'statusCode'), // node:http, undici, Stripe
    field(response, 'status'), // ky
    field(response, 'statusCode'), // got
    field(field(value, '$metadata'), 'httpStatusCode'), // AWS SDK
    field(value, 'status_code'), // Ollama
    field(response ?? value, 'headers') && field(value, 'code'), // SendGrid, Cosmos DB
  ].find(isStatus);
}

function isStatus(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 100 && (value as number) < 600;
}
