import type { Server } from 'node:http';
import {
  Body,
  Catch,
  Controller,
  Get,
  HttpException,
  Inject,
  Post,
  type ArgumentsHost,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { BaseExceptionFilter, NestFactory } from '@nestjs/core';
import type { Response } from 'express';
import { from, lastValueFrom, type Observable } from 'rxjs';
import { health } from 'steadycall';
import { Checkout } from './checkout.js';
import { answerFor, itemIn, withRequestDeadline } from './http.js';

class DeadlineInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const response = context.switchToHttp().getResponse<Response>();
    return from(withRequestDeadline(response, () => lastValueFrom(next.handle())));
  }
}

@Catch()
class DependencyFilter extends BaseExceptionFilter {
  override catch(error: unknown, host: ArgumentsHost): void {
    // An HttpException is an answer that the app chose.
    if (error instanceof HttpException) return super.catch(error, host);
    const { status, headers } = answerFor(error);
    host.switchToHttp().getResponse<Response>().status(status).set(headers).end();
  }
}

@Controller()
class ShopController {
  constructor(@Inject(Checkout) private readonly checkout: Checkout) {}

  @Get('health')
  health() {
    return health();
  }

  @Post('orders')
  place(@Body() body: unknown) {
    return this.checkout.place(itemIn(body));
  }
}

// eslint-disable-next-line @typescript-eslint/no-extraneous-class -- NestJS knows a module by its class
class ShopModule {}

export async function createApp(checkout: Checkout): Promise<Server> {
  const providers = [{ provide: Checkout, useValue: checkout }];
  const app = await NestFactory.create({ module: ShopModule, controllers: [ShopController], providers });
  app.useGlobalInterceptors(new DeadlineInterceptor());
  app.useGlobalFilters(new DependencyFilter(app.getHttpAdapter()));
  await app.init();
  return app.getHttpServer() as Server;
}
