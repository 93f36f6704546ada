// gRPC's status codes, as @grpc/grpc-js (subchannel-call.js), google-gax and ConnectRPC report them.
import { headerOf } from '../headers.js';
import { field, text } from '../inspect.js';
import { hasBadCertificate, type Client, type Facts } from './client.js';

const STATUS_NAMES = [
  ...['OK', 'CANCELLED', 'UNKNOWN', 'INVALID_ARGUMENT', 'DEADLINE_EXCEEDED', 'NOT_FOUND', 'ALREADY_EXISTS'],
  ...['PERMISSION_DENIED', 'RESOURCE_EXHAUSTED', 'FAILED_PRECONDITION', 'ABORTED', 'OUT_OF_RANGE'],
  ...['UNIMPLEMENTED', 'INTERNAL', 'UNAVAILABLE', 'DATA_LOSS', 'UNAUTHENTICATED'],
];

/** The name of an error's gRPC status. MongoDB and DOMException use the same numbers for other things. */
export function grpcStatusOf({ error, codes }: Facts): string | undefined {
  const code = field(error, 'code');
  const isGrpc =
    typeof field(error, 'details') === 'string' ||
    codes.includes('GoogleError') ||
    codes.includes('ConnectError');
  return isGrpc && typeof code === 'number' ? STATUS_NAMES[code] : undefined;
}

/** Makes a sign for a gRPC status, and optionally for the wording that comes with the status. */
function hasStatus(status: string, wording = /^/): (facts: Facts) => boolean {
  return (facts) =>
    grpcStatusOf(facts) === status && wording.test(text(facts.error, 'details') || facts.message);
}

export const grpc: Client = {
  owns: (facts) => grpcStatusOf(facts) !== undefined,
  permanent: [
    // Negative pushback is the server saying "do not retry".
    ({ error }) => headerOf(error, 'grpc-retry-pushback-ms').startsWith('-'),
    // A quota refills, but a message stays too large.
    hasStatus('RESOURCE_EXHAUSTED', /larger than/),
    hasBadCertificate,
  ],
  throttling: [hasStatus('RESOURCE_EXHAUSTED')],
  transient: [
    hasStatus('UNAVAILABLE'),
    hasStatus('DEADLINE_EXCEEDED'),
    hasStatus('ABORTED'), // a conflict, which running the whole method again can resolve
    // ConnectRPC's statuses for a lost connection, AbortSignal.timeout(), and a gateway's error page.
    hasStatus('CANCELLED', /^\[canceled\] (http\/2 stream closed|.*time(out|d out))/),
    hasStatus('UNKNOWN', /^\[unknown\] HTTP (408|500|52[0-49])$/),
    hasStatus('INTERNAL', /^Received RST_STREAM|http\/2 stream closed with error code INTERNAL_ERROR/),
  ],
};
