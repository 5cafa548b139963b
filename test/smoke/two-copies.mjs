// A package that brings its own copy of the library into an application must be warned of.
import 'reflect-metadata';
import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import * as first from 'nestjs-activator';

const nested = new URL('../node_modules/brings-a-copy/', import.meta.url);
cpSync('node_modules/nestjs-activator', nested, { recursive: true });
const second = await import(new URL('dist/esm/index.js', nested));

async function warningsWith(...copies) {
  const warnings = [];
  class Root {}
  Module({
    imports: [first.ActivatorModule.forRoot()],
    providers: copies.map(({ Cached, Factory }) => Cached(Factory(class Pool {}))),
  })(Root);
  const logger = { log() {}, error: assert.fail, warn: (text) => warnings.push(text) };
  await (await NestFactory.createApplicationContext(Root, { logger })).close();
  return warnings;
}

assert.deepEqual(await warningsWith(first, first), []);
const [warning, ...others] = await warningsWith(first, second, second);
assert.match(warning, /second copy of nestjs-activator/);
assert.deepEqual(others, []);
console.log('one warning');
