import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;

/** Sends 200 orders, and prints the first COUNT deliveries: SERVERS SOURCE TARGET COUNT. */
public class RoundTrip {
    public static void main(String[] args) {
        Map<String, Object> producing = Map.of(
            "bootstrap.servers", args[0], "transactional.id", args[1], "compression.type", "snappy");
        try (var producer = new KafkaProducer<>(producing, new StringSerializer(), new StringSerializer())) {
            producer.initTransactions();
            for (boolean commit : new boolean[] {false, true}) {
                producer.beginTransaction();
                for (int id = 0; id < 200; id++) {
                    String key = "\u00e9".repeat(id % 7) + id;
                    var record = new ProducerRecord<>(args[1], key, "<order id='" + id + "'/>");
                    record.headers().add("sender", "java".getBytes(StandardCharsets.UTF_8));
                    producer.send(record);
                }
                producer.flush();
                if (commit) producer.commitTransaction(); else producer.abortTransaction();
            }
        }

        Map<String, Object> consuming = Map.of(
            "bootstrap.servers", args[0], "group.id", args[2],
            "auto.offset.reset", "earliest", "isolation.level", "read_committed");
        try (var consumer = new KafkaConsumer<>(consuming, new StringDeserializer(), new StringDeserializer())) {
            consumer.subscribe(List.of(args[2]));
            for (int left = Integer.parseInt(args[3]); left > 0; ) {
                for (var record : consumer.poll(Duration.ofSeconds(1))) {
                    var line = new StringBuilder("delivery\t" + record.value() + "\t" + record.partition());
                    for (var header : record.headers()) {
                        line.append('\t').append(new String(header.value(), StandardCharsets.UTF_8));
                    }
                    System.out.println(line);
                    left--;
                }
            }
        }
    }
}
