import { it } from '@jest/globals';
import './question.js';
import { expectBothFactoriesToWork } from './check.js';

it(
  "lets two files inject each other's factory when question.ts loads first",
  expectBothFactoriesToWork,
);
