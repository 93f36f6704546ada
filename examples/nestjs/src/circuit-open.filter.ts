import { Catch, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import type { Response } from 'express';
import { CircuitOpenError } from 'steadycall';

/** Answers a refused call with 503, and says when to come back. */
@Catch(CircuitOpenError)
export class CircuitOpenFilter implements ExceptionFilter {
  catch({ retryAfter }: CircuitOpenError, host: ArgumentsHost): void {
    const response = host.switchToHttp().getResponse<Response>();
    // The header counts seconds, and an isolated circuit has no end to name.
    if (Number.isFinite(retryAfter)) response.set('Retry-After', String(Math.ceil(retryAfter / 1000)));
    response.status(503).json({ statusCode: 503, message: 'Service Unavailable' });
  }
}
