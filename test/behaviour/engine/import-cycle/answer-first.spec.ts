import { it } from '@jest/globals';
import './answer.js';
import { expectBothFactoriesToWork } from './check.js';

it(
  "lets two files inject each other's factory when answer.ts loads first",
  expectBothFactoriesToWork,
);
