import type { AddressInfo, Server } from 'node:net';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern, RpcException, Transport } from '@nestjs/microservices';

@Controller()
class CourierController {
  private messages = 0;

  @MessagePattern('estimate')
  estimate(item: string): string {
    // Its status tells the client that another try may work.
    if (++this.messages % 2 === 1 || item === 'broken') throw new RpcException({ statusCode: 503 });
    return 'in 2 days';
  }
}

@Module({ controllers: [CourierController] })
class CourierModule {}

/** Stands in for a TCP microservice, and resolves to its port. Every other message fails, as do all for `broken`. */
export async function startFlakyCourier(): Promise<number> {
  const options = { host: '127.0.0.1', port: 0 };
  const courier = await NestFactory.createMicroservice(CourierModule, { transport: Transport.TCP, options });
  await courier.listen();
  return (courier.unwrap<Server>().address() as AddressInfo).port;
}
