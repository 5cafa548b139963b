// What works where the compiler emits no decorator metadata: a mark on every parameter.
import 'reflect-metadata';
import { deepStrictEqual } from 'node:assert';
import { Inject, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Assisted, Factory } from 'nestjs-activator';

class Report {
  constructor(
    @Inject('DATABASE') readonly db: string,
    @Assisted() readonly title: Assisted<string>,
  ) {}
}

class Reports extends Factory(Report) {}

@Module({ providers: [Reports, { provide: 'DATABASE', useValue: 'main' }] })
class AppModule {}

void NestFactory.createApplicationContext(AppModule, { logger: false }).then((app) => {
  deepStrictEqual(app.get(Reports).create('Q3'), new Report('main', 'Q3'));
  console.log('built a product');
});
