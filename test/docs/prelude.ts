// What the examples under docs/ may use without declaring it. They are compiled, never run.
import { createMock } from '@golevelup/ts-jest';
import { expect, jest } from '@jest/globals';
import {
  BadRequestException,
  Controller,
  forwardRef,
  Get,
  Inject,
  Injectable,
  Module,
  Req,
  Scope,
  type INestApplication,
} from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Cron } from '@nestjs/schedule';
import { Test } from '@nestjs/testing';
import {
  Activator,
  ActivatorConstructor,
  ActivatorModule,
  Assisted,
  Cached,
  Factory,
  initialize,
  InvalidParametersError,
  ParameterPackage,
  provideFactory,
  provideInstance,
  providePackage,
  type Injected,
} from 'nestjs-activator';
import { z } from 'zod';

declare class Database {
  connect(url: string): Promise<void>;
  rollBack(): Promise<void>;
}
declare class DatabaseModule {}
declare class Config {
  region: string;
}
declare class Keys {
  load(): Promise<string>;
}
declare class Bucket {
  constructor(region: string, name: string);
}

class Report {
  constructor(
    readonly db: Database,
    readonly title: Assisted<string>,
  ) {}
}
class ReportFactory extends Factory(Report) {}
declare class ReportsService {}

declare class Connection {
  constructor(db: Database);
  [initialize](url: string): Promise<void>;
}

class PageParams extends ParameterPackage<{ size: number }>() {}
declare class Listing {
  constructor(db: Database, page: PageParams);
}

declare class Task {
  readonly request: unknown;
  constructor(request: unknown, id: Assisted<number>);
}
class Tasks extends Factory(Task) {}

declare const app: INestApplication;
declare const activator: Activator;
declare const reports: ReportFactory;
declare const replica: Database;
