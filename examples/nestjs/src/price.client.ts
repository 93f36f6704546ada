import { HttpService } from '@nestjs/axios';
import { Inject, Injectable, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import type { Request } from 'express';
import { map, Observable } from 'rxjs';
import { CircuitMethod } from 'steadycall';

@Injectable({ scope: Scope.REQUEST })
export class PriceClient {
  constructor(
    private readonly http: HttpService,
    @Inject(REQUEST) private readonly request: Request,
  ) {}

  // Each request gets a new instance, whose own circuit would never see a second failure.
  @CircuitMethod({ scope: 'class', trip: 3, resetAfter: '30s', timeout: '5s' })
  price(item: string): Observable<number> {
    const params = { item, currency: this.request.get('x-currency') ?? 'EUR' };
    return this.http.get<number>('/price', { params }).pipe(map(({ data }) => data));
  }
}
