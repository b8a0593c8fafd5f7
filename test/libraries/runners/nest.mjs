// A NestJS application, whose services call go. It prints what the methods that it is given return.

const compilerOptions = {
  module: "commonjs",
  target: "es2022",
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  strictNullChecks: true,
  skipLibCheck: true,
  types: ["node"],
  outDir: "out",
};

export const NEST_PROJECT = {
  "package.json": "{}",
  "tsconfig.json": JSON.stringify({ compilerOptions }),
  "order.dto.ts": `
    import { SetMetadata } from "@nestjs/common";
    import { IsInt, IsString, Min } from "class-validator";

    @SetMetadata("table", "orders")
    export class OrderDto {
      @IsString() sku: string;
      @IsInt() @Min(1) count: number;

      static of(sku: string, count: number): OrderDto {
        return Object.assign(new OrderDto(), { sku, count });
      }
      label(): string {
        return this.count + " of " + this.sku;
      }
    }`,
  "orders.service.ts": `
    import { Injectable } from "@nestjs/common";
    import { validateSync } from "class-validator";
    import { go } from "gort";
    import { OrderDto } from "./order.dto";

    function square(n: number): number {
      return n * n;
    }

    @Injectable()
    export class Prices {
      readonly unit = 7;
    }

    @Injectable()
    export class OrdersService {
      constructor(private readonly prices: Prices) {}

      plainFunction() {
        return go(square, 6);
      }
      closure() {
        const unit = this.prices.unit;
        return go(() => square(unit) + 1);
      }
      async importedDto() {
        const more = (order: OrderDto) => OrderDto.of(order.label(), order.count + 1);
        const order = await go(more, OrderDto.of("tea", 2));
        return [order instanceof OrderDto, order.label(), validateSync(order).length];
      }
      validation() {
        const faults = (order: OrderDto) => validateSync(order).map((fault) => fault.property);
        return go(faults, OrderDto.of("tea", 0));
      }
    }`,
  "receipts.service.ts": `
    import { Injectable, SetMetadata } from "@nestjs/common";
    import { IsInt, validateSync } from "class-validator";
    import { go } from "gort";

    @SetMetadata("table", "receipts")
    class ReceiptDto {
      @IsInt() cents: number;

      doubled(): ReceiptDto {
        return Object.assign(new ReceiptDto(), { cents: this.cents * 2 });
      }
    }

    @Injectable()
    export class ReceiptsService {
      ownValidation() {
        const faults = (one: ReceiptDto) => validateSync(one).map((fault) => fault.property);
        return go(faults, Object.assign(new ReceiptDto(), { cents: 1.5 }));
      }
      async ownDto() {
        const given = Object.assign(new ReceiptDto(), { cents: 21 });
        const receipt = await go((one: ReceiptDto) => one.doubled(), given);
        return [receipt instanceof ReceiptDto, receipt.cents];
      }
    }`,
  "main.ts": `
    import "reflect-metadata";
    import { Module } from "@nestjs/common";
    import { NestFactory } from "@nestjs/core";
    import { OrdersService, Prices } from "./orders.service";
    import { ReceiptsService } from "./receipts.service";

    @Module({ providers: [OrdersService, Prices, ReceiptsService] })
    class AppModule {}

    async function bootstrap() {
      const app = await NestFactory.createApplicationContext(AppModule, { logger: false });
      const services = [app.get(OrdersService), app.get(ReceiptsService)], results = {};
      for (const name of process.argv.slice(2)) {
        const service = services.find((each) => name in each)!;
        results[name] = await service[name]().catch((error) => error.code + " " + error.message);
      }
      console.log(JSON.stringify(results));
      await app.close();
    }
    bootstrap();`,
};

/** What is tried, the service's method, and its result. */
export const METHODS = [
  ["a plain function", "plainFunction", 36],
  ["a closure over a local", "closure", 50],
  ["an imported DTO as argument and result", "importedDto", [true, "3 of 2 of tea", 0]],
  ["an imported DTO, validated by its decorators", "validation", ["count"]],
  ["a DTO of its own file as argument and result", "ownDto", [true, 42]],
];
