import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module.js';
import { startFlakyCourier } from './flaky-courier.js';
import { startFlakyWarehouse } from './flaky-warehouse.js';

const warehouseUrl = process.env.WAREHOUSE_URL ?? (await startFlakyWarehouse());
const courierPort = Number(process.env.COURIER_PORT ?? (await startFlakyCourier()));
const app = await NestFactory.create(AppModule.using(warehouseUrl, courierPort));
await app.listen(process.env.PORT ?? 3000, '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
