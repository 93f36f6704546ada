import { HttpService } from '@nestjs/axios';
import { Controller, Get, Param, UseGuards } from '@nestjs/common';
import { map, Observable } from 'rxjs';
import { adaptivePolicy, CircuitMethod, Retriable, RetryDefaults } from 'steadycall';
import { ApiKeyGuard } from './api-key.guard.js';

/** Route handlers can be decorated too. In any order they keep their route, guard and parameters. */
@Controller('reports')
@RetryDefaults(adaptivePolicy({ backoff: '50ms' }))
export class ReportsController {
  constructor(private readonly http: HttpService) {}

  @Retriable()
  @CircuitMethod()
  @Get('daily/:item')
  @UseGuards(ApiKeyGuard)
  daily(@Param('item') item: string): Observable<unknown> {
    return this.report(item, 1);
  }

  @Get('weekly/:item')
  @UseGuards(ApiKeyGuard)
  @Retriable()
  @CircuitMethod()
  weekly(@Param('item') item: string): Observable<unknown> {
    return this.report(item, 7);
  }

  @Retriable()
  @Get('monthly/:item')
  @CircuitMethod()
  @UseGuards(ApiKeyGuard)
  monthly(@Param('item') item: string): Observable<unknown> {
    return this.report(item, 30);
  }

  private report(item: string, days: number): Observable<unknown> {
    return this.http.get<unknown>('/report', { params: { item, days } }).pipe(map(({ data }) => data));
  }
}
