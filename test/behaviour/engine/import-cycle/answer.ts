import { forwardRef, Inject, Injectable } from '@nestjs/common';
import { Assisted, Factory } from 'nestjs-activator';
import { Questions, type Question } from './question.js';

@Injectable()
export class Answer {
  constructor(
    @Inject(forwardRef(() => Questions)) readonly questions: Factory<typeof Question>,
    @Assisted() readonly score: Assisted<number>,
  ) {}
}

export class Answers extends Factory(Answer) {}
