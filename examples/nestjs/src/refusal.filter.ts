import { Catch, HttpException, ServiceUnavailableException, type ArgumentsHost } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import type { Response } from 'express';
import { isRefusal, retryAfterOf } from 'steadycall';

/** Answers 503 for an open circuit, a full bulkhead or a limit, and says when to come back. */
// It catches everything, since a refusal may be wrapped in the error of an SDK.
@Catch()
export class RefusalFilter extends BaseExceptionFilter {
  override catch(error: unknown, host: ArgumentsHost): void {
    // An HttpException is an answer that the app chose, whatever its cause.
    if (error instanceof HttpException || !isRefusal(error)) {
      super.catch(error, host);
      return;
    }
    const response = host.switchToHttp().getResponse<Response>();
    // The header counts seconds. Not every refusal can name a time: a full bulkhead cannot.
    const seconds = Math.max(1, Math.ceil((retryAfterOf(error) ?? 0) / 1000));
    if (!response.headersSent) response.set('Retry-After', String(seconds));
    super.catch(new ServiceUnavailableException(), host);
  }
}
