import { HttpModule } from '@nestjs/axios';
import { Module, type DynamicModule } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { ClientsModule, Transport } from '@nestjs/microservices';
import { COURIER, DeliveryClient } from './delivery.client.js';
import { PriceClient } from './price.client.js';
import { RefusalFilter } from './refusal.filter.js';
import { ReportsController } from './reports.controller.js';
import { Settings } from './settings.js';
import { ShopController } from './shop.controller.js';
import { StockClient } from './stock.client.js';

@Module({
  controllers: [ShopController, ReportsController],
  providers: [
    Settings,
    StockClient,
    PriceClient,
    DeliveryClient,
    { provide: APP_FILTER, useClass: RefusalFilter },
  ],
})
export class AppModule {
  static using(warehouseUrl: string, courierPort: number): DynamicModule {
    const warehouse = HttpModule.register({ baseURL: warehouseUrl, proxy: false });
    const courier = ClientsModule.register([
      { name: COURIER, transport: Transport.TCP, options: { host: '127.0.0.1', port: courierPort } },
    ]);
    return { module: AppModule, imports: [warehouse, courier] };
  }
}
