// The same programs in Go, behind the line protocol of ../rivals/serve.mjs.
package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"sync"
	"time"
)

type input struct{ Count, Capacity, Senders, Receivers int }

func produce(out chan<- int, count int) {
	for index := 0; index < count; index++ {
		out <- index
	}
}

func consume(in <-chan int, count int) (total int) {
	for index := 0; index < count; index++ {
		total += <-in
	}
	return
}

func traffic(in input) int {
	channel, totals := make(chan int, in.Capacity), make(chan int)
	for sender := 0; sender < in.Senders; sender++ {
		go produce(channel, in.Count/in.Senders)
	}
	for receiver := 0; receiver < in.Receivers; receiver++ {
		go func() { totals <- consume(channel, in.Count/in.Receivers) }()
	}
	return consume(totals, in.Receivers)
}

func stream(in input) int {
	return traffic(input{in.Count, 1024, 1, 1})
}

func tiny(in input) int {
	results := make(chan int, in.Count)
	for index := 0; index < in.Count; index++ {
		go func(x int) { results <- x * 2 }(index)
	}
	return consume(results, in.Count)
}

func pingPong(in input) (value int) {
	there, back := make(chan int), make(chan int)
	go func() {
		for index := 0; index < in.Count; index++ {
			back <- <-there + 1
		}
	}()
	for value < in.Count {
		there <- value
		value = <-back
	}
	return
}

func skynet(out chan<- int, first, size int) {
	if size == 1 {
		out <- first
		return
	}
	results := make(chan int, 10)
	for index := 0; index < 10; index++ {
		go skynet(results, first+index*size/10, size/10)
	}
	out <- consume(results, 10)
}

func selectBoth(in input) (total int) {
	a, b := make(chan int, in.Capacity), make(chan int, in.Capacity)
	go produce(a, in.Count/2)
	go produce(b, in.Count/2)
	for index := 0; index < in.Count; index++ {
		select {
		case value := <-a:
			total += value
		case value := <-b:
			total += value
		}
	}
	return
}

func mutex(in input) (counter int) {
	var lock sync.Mutex
	var group sync.WaitGroup
	for worker := 0; worker < 4; worker++ {
		group.Add(1)
		go func() {
			defer group.Done()
			for index := 0; index < in.Count/4; index++ {
				lock.Lock()
				counter++
				lock.Unlock()
			}
		}()
	}
	group.Wait()
	return
}

var works = map[string]func(input) int{
	"tiny": tiny, "stream": stream, "batches": stream, "pingPong": pingPong,
	"traffic": traffic, "select": selectBoth, "mutex": mutex,
	"skynet": func(in input) int {
		out := make(chan int, 1)
		go skynet(out, 0, in.Count)
		return <-out
	},
}

func main() {
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var name string
		var in input
		if err := json.Unmarshal(lines.Bytes(), &[]interface{}{&name, &in}); err != nil {
			panic(err)
		}
		began := time.Now()
		result := works[name](in)
		fmt.Printf("{\"result\":%d,\"ms\":%f}\n", result, time.Since(began).Seconds()*1000)
	}
}
